// A slider with a box for its exact value.
import { edit } from "../live.js";
import { h, useRef } from "../react.js";
import { useStore } from "../store.js";
import { Refusal, TextInput, useSetting } from "./fields.js";

/** @typedef {{low: number, high: number, log: boolean, zero: boolean}} Scale With `zero`, the first position is 0. */
/** @typedef {React.PointerEvent<HTMLInputElement>} Pointer */

const STEPS = 200;
const SLOP = 7; // pixels that a finger may wander in a tap
const THUMB = 16;

/** @type {(position: number, scale: Scale) => number} */
function valueAt(position, { low, high, log, zero }) {
  if (zero && position === 0) return 0;
  const share = (position - +zero) / (STEPS - +zero);
  return Number((log ? low * (high / low) ** share : low + share * (high - low)).toPrecision(3));
}

/** @type {(share: number) => number} */
const clamped = (share) => Math.min(1, Math.max(0, share));

/** @type {(value: number, scale: Scale) => number} */
function positionOf(value, { low, high, log, zero }) {
  if (zero && value === 0) return 0;
  const share = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  return +zero + Math.round(clamped(share) * (STEPS - +zero));
}

/**
 * A browser moves the thumb as soon as a finger lands, even one that only means to scroll. So during a touch its
 * changes are ignored, and the slider follows only a tap or a sideways drag.
 * @param {(position: number) => void} moveTo
 */
function useGestures(moveTo) {
  const touch = useRef(/** @type {{x: number, y: number, intent?: "slide" | "scroll"} | null} */ (null));
  /** @param {Pointer} event */
  function follow({ currentTarget, clientX }) {
    const { left, width } = currentTarget.getBoundingClientRect();
    moveTo(Math.round(STEPS * clamped((clientX - left - THUMB / 2) / (width - THUMB))));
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

/** @param {React.PropsWithChildren<{name: string, label: string, unit: string, help?: string, initial: string, scale: Scale}>} props */
export function Slider({ name, label, unit, help, initial: declared, scale, children }) {
  const initial = useStore((now) => now.defaults?.[name]) ?? declared; // a start can follow the parameters
  const { text, error } = useSetting(name, initial);
  const accepted = useStore((now) => now.settings[name] ?? initial);
  const value = Number(error || !text.trim() || !Number.isFinite(Number(text)) ? accepted : text);
  const position = positionOf(value, scale);
  const gestures = useGestures((to) => to !== position && edit({ [name]: String(valueAt(to, scale)) }));
  const describedBy = help ? `help-${name}` : undefined;
  return h(
    "div",
    { className: "slider", "data-setting": name },
    h("label", { htmlFor: `box-${name}` }, children),
    h(TextInput, { name, text, error, describedBy, "aria-label": `${label}, exact value` }),
    h("input", {
      id: `slider-${name}`,
      type: "range",
      role: "slider",
      min: 0,
      max: STEPS,
      value: position,
      style: { "--filled": `${(100 * position) / STEPS}%` },
      "aria-label": label,
      "aria-valuenow": value,
      "aria-valuemin": Math.min(value, valueAt(0, scale)),
      "aria-valuemax": Math.max(value, scale.high),
      "aria-valuetext": `${value} ${unit}`,
      "aria-describedby": describedBy,
      ...gestures,
    }),
    h("span", { className: "unit" }, unit),
    help && h("p", { id: describedBy, className: "help" }, help),
    h(Refusal, { name, error }),
  );
}
