// The projector's play button.
import { pause } from "../channel.js";
import { release, settled } from "../live.js";
import { h, useEffect, useRef, useState } from "../react.js";
import { moveTo, prepare } from "../stops.js";

const A_SECOND = 30;

/**
 * Where a value is not at hand, it waits for that value's charts and then takes a longer step.
 * @param {{name: string, values: string[]}} props
 */
export function Play({ name, values }) {
  const [playing, setPlaying] = useState(false);
  const next = useRef(0);
  useEffect(() => void (next.current = 0), [values]);
  useEffect(() => {
    let going = playing;
    const track = { name, last: values.length - 1, textAt: (/** @type {number} */ stop) => values[stop] };
    (async () => {
      while (going && next.current <= track.last) {
        prepare(track, next.current, A_SECOND);
        const isAtHand = moveTo(track, next.current, false);
        next.current = Math.max(next.current + 1, Math.min(next.current + (isAtHand ? 1 : 3), track.last));
        await (isAtHand ? pause(1000 / A_SECOND) : Promise.all([settled(), pause(3000 / A_SECOND)]));
      }
      if (playing) release();
      if (!going) return;
      next.current = 0;
      setPlaying(false);
    })();
    return () => void (going = false);
  }, [playing, values]);
  return h("button", { type: "button", className: "primary", onClick: () => setPlaying(!playing) }, playing ? "❚❚ Pause" : "▶ Play");
}
