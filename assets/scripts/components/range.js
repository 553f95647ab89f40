// The track and thumb of a slider.
import { pause } from "../channel.js";
import { endGesture } from "../gestures.js";
import { caughtUp, release } from "../live.js";
import { h, useRef } from "../react.js";
import { moveTo, prepare } from "../stops.js";

/** @typedef {{low: number, high: number, log?: boolean, zero?: boolean, step?: number}} Scale With `zero`, the first position is 0. */
/** @typedef {React.PointerEvent<HTMLInputElement>} Pointer */

const SLOP = 7; // pixels that a finger may wander in a tap
const THUMB = 16;
const [FOCUS_WAIT, HOVER_WAIT] = [200, 100]; // so that passing over a slider fetches nothing

/** @param {Scale} scale */
export const stepsOf = ({ low, high, step }) => (step ? Math.max(1, Math.round((high - low) / step)) : 200);

/** @type {(position: number, scale: Scale) => number} */
export function valueAt(position, scale) {
  const { low, high, log, zero = false, step } = scale;
  if (step) return Number((low + position * step).toPrecision(12));
  if (zero && position === 0) return 0;
  const share = (position - +zero) / (stepsOf(scale) - +zero);
  return Number((log ? low * (high / low) ** share : low + share * (high - low)).toPrecision(3));
}

/** @type {(share: number) => number} */
const clamped = (share) => Math.min(1, Math.max(0, share));

/** @type {(value: number, scale: Scale) => number} */
export function positionOf(value, scale) {
  const { low, high, log, zero = false } = scale;
  if (zero && value === 0) return 0;
  const share = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  return +zero + Math.round(clamped(share) * (stepsOf(scale) - +zero));
}

/**
 * A browser moves the thumb as soon as a finger lands, even one that only means to scroll. So during a touch its
 * changes are ignored, and the slider follows only a tap or a sideways drag.
 * @param {import("../stops.js").Track} track
 * @param {number} position
 */
function useGestures(track, position) {
  const touch = useRef(/** @type {{x: number, y: number, intent?: "slide" | "scroll"} | null} */ (null));
  /** Where the pointer that holds the thumb is. The thumb can be a little to one side. */
  const heldAt = useRef(/** @type {number | null} */ (null));
  const movedAt = useRef(0);
  const hovering = useRef(0);
  /** @param {number} to */
  function move(to) {
    const isHeld = heldAt.current !== null;
    endGesture();
    if (to !== (heldAt.current ?? position)) moveTo(track, to, isHeld, movedAt.current || undefined);
    if (isHeld) heldAt.current = to;
  }
  /** @param {Pointer} event */
  function grab(event) {
    endGesture();
    heldAt.current = position;
    prepare(track, stopUnder(event));
  }
  function leave() {
    clearTimeout(hovering.current);
    hovering.current = 0;
  }
  function letGo() {
    [heldAt.current, movedAt.current] = [null, 0];
    release();
  }
  /** @param {Pointer} event */
  function stopUnder({ currentTarget, clientX }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    return Math.round(track.last * clamped((clientX - left - THUMB / 2) / (width - THUMB)));
  }
  function endTouch() {
    const ended = touch.current;
    setTimeout(() => touch.current === ended && (touch.current = null), 400); // after the click that a tap causes
  }
  return {
    /** @param {Pointer} event */
    onPointerDown(event) {
      movedAt.current = event.timeStamp;
      touch.current = event.pointerType === "touch" ? { x: event.clientX, y: event.clientY } : null;
      if (!touch.current) grab(event);
    },
    /** @param {Pointer} event */
    onPointerMove(event) {
      movedAt.current = event.buttons ? event.timeStamp : 0;
      // A mouse that stays on the thumb is about to grab it.
      if (event.buttons || Math.abs(stopUnder(event) - position) > track.last / 20) leave();
      else hovering.current ||= setTimeout(() => prepare(track, position), HOVER_WAIT);
      if (!touch.current || event.pointerType !== "touch") return;
      const [across, down] = [Math.abs(event.clientX - touch.current.x), Math.abs(event.clientY - touch.current.y)];
      if (Math.max(across, down) > SLOP) touch.current.intent ??= across > 1.5 * down ? "slide" : "scroll";
      if (touch.current.intent !== "slide") return;
      heldAt.current ??= position;
      move(stopUnder(event));
    },
    /** @param {Pointer} event */
    onPointerUp(event) {
      if (touch.current && touch.current.intent !== "scroll") move(stopUnder(event));
      letGo();
    },
    onPointerCancel: letGo,
    onPointerLeave: leave,
    onTouchEnd: endTouch,
    onTouchCancel: endTouch,
    /** @param {React.FocusEvent<HTMLInputElement>} event */
    async onFocus({ currentTarget }) {
      await pause(FOCUS_WAIT);
      if (touch.current || heldAt.current !== null) return;
      await caughtUp();
      if (document.activeElement === currentTarget) prepare(track, Number(currentTarget.value));
    },
    onKeyDown: () => void (touch.current = heldAt.current = null),
    onKeyUp: release,
    onBlur: letGo,
    onChange: (/** @type {React.ChangeEvent<HTMLInputElement>} */ event) => touch.current || move(Number(event.target.value)),
  };
}

/**
 * `editFor` gives the text that the setting `name` has when the slider stands at a value.
 * @param {{id: string, name: string, value: number, scale: Scale, unit: string, editFor?: (value: number) => string} & React.AriaAttributes} props
 */
export function Range({ name, value, scale, unit, editFor = String, ...props }) {
  const [position, steps] = [positionOf(value, scale), stepsOf(scale)];
  const gestures = useGestures({ name, last: steps, textAt: (stop) => editFor(valueAt(stop, scale)) }, position);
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
    ...gestures,
  });
}
