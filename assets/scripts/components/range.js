// Shows the track and thumb of a slider, and turns the pointer's and the keys' input into moves.
import { pause } from "../channel.js";
import { endGesture } from "../gestures.js";
import { caughtUp, release } from "../live.js";
import { h, useRef } from "../react.js";
import { moveTo, prepare } from "../stops.js";
import { clamped, positionOf, stepsOf, valueAt } from "./scale.js";

/** @typedef {React.PointerEvent<HTMLInputElement>} Pointer */
/** @typedef {{x: number, y: number, intent?: "slide" | "scroll"}} Touch Where a finger landed, and what it then did. */

const TAP_SLOP = 7; // pixels that a finger may wander in a tap
const THUMB_WIDTH = 16; // pixels
// These waits, in milliseconds, ensure that merely passing over a slider fetches nothing.
const FOCUS_WAIT = 200;
const HOVER_WAIT = 100;
const CLICK_AFTER_TAP = 400; // milliseconds within which a browser sends the click that a tap causes

/**
 * Returns whether a finger means to slide or to scroll, or undefined while it may still be tapping.
 * @param {Touch} touch
 * @param {Pointer} event
 */
function intentOf(touch, { clientX, clientY }) {
  const across = Math.abs(clientX - touch.x);
  const down = Math.abs(clientY - touch.y);
  if (Math.max(across, down) <= TAP_SLOP) return undefined;
  return across > 1.5 * down ? "slide" : "scroll";
}

/**
 * Returns the event handlers of a slider's input element.
 *
 * A browser moves the thumb as soon as a finger lands, even one that only means to scroll. So during a touch its
 * changes are ignored, and the slider follows only a tap or a sideways drag.
 * @param {import("../stops.js").Track} track
 * @param {number} position
 */
function useSliderHandlers(track, position) {
  const touch = useRef(/** @type {Touch | null} */ (null));
  /** This is the stop under the pointer that holds the thumb. The thumb itself can be a little to one side. */
  const heldStop = useRef(/** @type {number | null} */ (null));
  const lastMoveTime = useRef(0);
  const hoverTimer = useRef(0);

  /**
   * Returns the stop under the pointer.
   * @param {Pointer} event
   */
  function stopUnder({ currentTarget, clientX }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    return Math.round(track.last * clamped((clientX - left - THUMB_WIDTH / 2) / (width - THUMB_WIDTH)));
  }

  /**
   * Moves the slider to a stop, unless it is there already.
   * @param {number} stop
   */
  function move(stop) {
    const isHeld = heldStop.current !== null;
    endGesture();
    if (stop !== (heldStop.current ?? position)) moveTo(track, stop, isHeld, lastMoveTime.current || undefined);
    if (isHeld) heldStop.current = stop;
  }

  /** Ends a drag. */
  function letGo() {
    heldStop.current = null;
    lastMoveTime.current = 0;
    release();
  }

  /** Forgets that the mouse was resting on the thumb. */
  function cancelHover() {
    clearTimeout(hoverTimer.current);
    hoverTimer.current = 0;
  }

  /**
   * Fetches the nearest stops if a mouse stays on the thumb, because it is about to grab it.
   * @param {Pointer} event
   */
  function watchHover(event) {
    const isOnThumb = Math.abs(stopUnder(event) - position) <= track.last / 20;
    if (event.buttons || !isOnThumb) cancelHover();
    else if (!hoverTimer.current) hoverTimer.current = setTimeout(() => prepare(track, position), HOVER_WAIT);
  }

  /** Forgets a touch once its click has come, unless another has begun. */
  function endTouch() {
    const ended = touch.current;
    setTimeout(() => {
      if (touch.current === ended) touch.current = null;
    }, CLICK_AFTER_TAP);
  }

  return {
    /** @param {Pointer} event */
    onPointerDown(event) {
      lastMoveTime.current = event.timeStamp;
      if (event.pointerType === "touch") {
        touch.current = { x: event.clientX, y: event.clientY };
        return;
      }
      touch.current = null;
      endGesture();
      heldStop.current = position;
      prepare(track, stopUnder(event));
    },
    /** @param {Pointer} event */
    onPointerMove(event) {
      lastMoveTime.current = event.buttons ? event.timeStamp : 0;
      watchHover(event);
      if (!touch.current || event.pointerType !== "touch") return;
      touch.current.intent ??= intentOf(touch.current, event);
      if (touch.current.intent !== "slide") return;
      heldStop.current ??= position;
      move(stopUnder(event));
    },
    /** @param {Pointer} event */
    onPointerUp(event) {
      if (touch.current && touch.current.intent !== "scroll") move(stopUnder(event));
      letGo();
    },
    onPointerCancel: letGo,
    onPointerLeave: cancelHover,
    onTouchEnd: endTouch,
    onTouchCancel: endTouch,
    /** @param {React.FocusEvent<HTMLInputElement>} event */
    async onFocus({ currentTarget }) {
      await pause(FOCUS_WAIT);
      if (touch.current || heldStop.current !== null) return;
      await caughtUp();
      if (document.activeElement === currentTarget) prepare(track, Number(currentTarget.value));
    },
    onKeyDown() {
      touch.current = null;
      heldStop.current = null;
    },
    onKeyUp: release,
    onBlur: letGo,
    /** @param {React.ChangeEvent<HTMLInputElement>} event */
    onChange({ target }) {
      if (!touch.current) move(Number(target.value));
    },
  };
}

/**
 * Shows a slider's track. `editFor` gives the text that the setting `name` has when the slider stands at a value.
 * @param {{id: string, name: string, value: number, scale: import("./scale.js").Scale, unit: string, editFor?: (value: number) => string} & React.AriaAttributes} props
 */
export function Range({ name, value, scale, unit, editFor = String, ...props }) {
  const position = positionOf(value, scale);
  const steps = stepsOf(scale);
  const handlers = useSliderHandlers({ name, last: steps, textAt: (stop) => editFor(valueAt(stop, scale)) }, position);
  return h("input", {
    type: "range",
    role: "slider",
    min: 0,
    max: steps,
    value: position,
    style: { "--filled": `${(100 * position) / steps}%` },
    "aria-valuenow": value,
    "aria-valuemin": Math.min(value, valueAt(0, scale)),
    "aria-valuemax": Math.max(value, scale.high),
    "aria-valuetext": `${value} ${unit}`,
    ...props,
    ...handlers,
  });
}
