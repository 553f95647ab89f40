// Shows the projector's Play button. A sweep is a gesture, so it stops as soon as anything else changes or reads the state.
import { pause } from "../channel.js";
import { continueGesture, endGesture } from "../gestures.js";
import { act, caughtUp, release } from "../live.js";
import { h, useContext, useEffect, useRef, useState } from "../react.js";
import { moveTo, prepare } from "../stops.js";
import { state } from "../store.js";
import { IsStale } from "./job.js";

/** @typedef {{isOver: boolean, isSettled: boolean, hasBegun: boolean}} Sweep */

const VALUES_PER_SECOND = 30;
const SLOW_STRIDE = 3; // values to move on by where each must be asked of the server

/**
 * Returns the place at which a sweep begins: after the value at which it was paused, or else at its first value.
 * @param {string} name
 * @param {string[]} values
 * @param {string | undefined} lastPlayed
 */
function firstPlace(name, values, lastPlayed) {
  if (lastPlayed === undefined || Number(state.settings[name]) !== Number(lastPlayed)) return 0;
  return (values.lastIndexOf(lastPlayed) + 1) % values.length;
}

/**
 * Shows a button that sweeps the setting `name` through some values.
 * @param {{name: string, values: string[]}} props
 */
export function Play({ name, values }) {
  const [sweep, setSweep] = useState(/** @type {Sweep | null} */ (null));
  const [, redraw] = useState({});
  const lastPlayed = useRef(/** @type {string | undefined} */ (undefined));
  const isStale = useContext(IsStale);

  /** Asks for a sweep, which begins when the values are those for the settled state. */
  function start() {
    const started = { isOver: false, isSettled: false, hasBegun: false };
    act(() => {
      started.isSettled = true;
      redraw({});
    });
    /** Stops the sweep where it is. */
    function onEnd() {
      started.isOver = true;
      release();
      setSweep(null);
    }
    continueGesture({ source: started, onEnd });
    setSweep(started);
  }

  /**
   * Moves the slider through the values. Where one is not at hand, it waits for its charts and takes a longer step.
   * @param {Sweep} running
   */
  async function play(running) {
    running.hasBegun = true;
    const track = { name, last: values.length - 1, textAt: (/** @type {number} */ stop) => values[stop] };
    let place = firstPlace(name, values, lastPlayed.current);
    while (!running.isOver && place <= track.last) {
      prepare(track, place, VALUES_PER_SECOND);
      const isAtHand = moveTo(track, place, false);
      lastPlayed.current = values[place];
      const stride = isAtHand ? 1 : SLOW_STRIDE;
      place = Math.max(place + 1, Math.min(place + stride, track.last)); // the last value is never passed over
      const interval = pause((1000 * stride) / VALUES_PER_SECOND);
      if (!isAtHand) await caughtUp();
      await interval;
    }
    endGesture(running);
  }

  useEffect(() => {
    if (sweep?.isSettled && !sweep.hasBegun && !isStale) play(sweep);
  });
  useEffect(() => () => endGesture(sweep), [sweep]);
  const onClick = sweep ? () => endGesture(sweep) : start;
  return h("button", { type: "button", className: "primary", onClick }, sweep ? "❚❚ Pause" : "▶ Play");
}
