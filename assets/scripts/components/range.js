// The track and thumb of a slider.
import { edit } from "../live.js";
import { h, useRef } from "../react.js";

/** @typedef {{low: number, high: number, log?: boolean, zero?: boolean, step?: number}} Scale With `zero`, the first position is 0. */
/** @typedef {React.PointerEvent<HTMLInputElement>} Pointer */

const SLOP = 7; // pixels that a finger may wander in a tap
const THUMB = 16;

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
 * @param {number} steps
 * @param {(position: number) => void} moveTo
 */
function useGestures(steps, moveTo) {
  const touch = useRef(/** @type {{x: number, y: number, intent?: "slide" | "scroll"} | null} */ (null));
  /** @param {Pointer} event */
  function follow({ currentTarget, clientX }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    moveTo(Math.round(steps * clamped((clientX - left - THUMB / 2) / (width - THUMB))));
  }
  function release() {
    const ended = touch.current;
    setTimeout(() => touch.current === ended && (touch.current = null), 400); // after the click that a tap causes
  }
  return {
    /** @param {Pointer} event */
    onPointerDown({ pointerType, clientX, clientY }) {
      touch.current = pointerType === "touch" ? { x: clientX, y: clientY } : null;
    },
    /** @param {Pointer} event */
    onPointerMove(event) {
      if (!touch.current || event.pointerType !== "touch") return;
      const [across, down] = [Math.abs(event.clientX - touch.current.x), Math.abs(event.clientY - touch.current.y)];
      if (Math.max(across, down) > SLOP) touch.current.intent ??= across > 1.5 * down ? "slide" : "scroll";
      if (touch.current.intent === "slide") follow(event);
    },
    onPointerUp: (/** @type {Pointer} */ event) => touch.current && touch.current.intent !== "scroll" && follow(event),
    onTouchEnd: release,
    onTouchCancel: release,
    onKeyDown: () => void (touch.current = null),
    onChange: (/** @type {React.ChangeEvent<HTMLInputElement>} */ event) => touch.current || moveTo(Number(event.target.value)),
  };
}

/**
 * `editFor` gives the text that the setting `name` has when the slider stands at a value.
 * @param {{id: string, name: string, value: number, scale: Scale, unit: string, editFor?: (value: number) => string} & React.AriaAttributes} props
 */
export function Range({ name, value, scale, unit, editFor = String, ...props }) {
  const [position, steps] = [positionOf(value, scale), stepsOf(scale)];
  const gestures = useGestures(steps, (to) => to !== position && edit({ [name]: editFor(valueAt(to, scale)) }));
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
