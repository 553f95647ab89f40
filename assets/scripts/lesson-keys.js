// Turns a lesson's pages by keyboard or by a clicker, which sends either Page Up and Page Down or arrow keys.
import { act } from "./live.js";
import { state } from "./store.js";

/** @typedef {Record<string, string[] | undefined>} ButtonsByKey */

// These are the ids of the buttons that a key presses, in order of preference. Forward shows a step's outcome first.
const FORWARD = ["reveal", "step-next"];
const BACK = ["step-back"];
/** @type {ButtonsByKey} */
const PAGE_KEYS = { PageDown: FORWARD, PageUp: BACK };
/** @type {ButtonsByKey} */
const SIDEWAYS_ARROWS = { ArrowRight: FORWARD, ArrowLeft: BACK };
/** @type {ButtonsByKey} Outside Projector these scroll the page. */
const UPRIGHT_ARROWS = { ArrowDown: FORWARD, ArrowUp: BACK };
const CONTROLS_WITH_ARROWS = "input, select, textarea, [role=tab], .scroll";

/** Is true if the focus was last placed by a pointer, and false if by Tab. */
let isFocusFromPointer = false;
/** Is true once Enter has finished the typing in the box that has the focus. */
let hasFinishedTyping = false;

const isProjecting = () => state.settings.mode === "projector";

/**
 * Says whether the arrow keys belong to the element that has the focus.
 * In Projector, a control that was only clicked gives them up, because the next arrow probably comes from a clicker.
 * @param {Element} focused
 */
function keepsArrows(focused) {
  if (focused.closest("dialog")) return true;
  if (!focused.closest(CONTROLS_WITH_ARROWS)) return false;
  if (!isProjecting() || !isFocusFromPointer || focused.matches("textarea")) return true;
  return focused.matches("input[type=text]") && !hasFinishedTyping;
}

/**
 * Returns the ids of the buttons that a key may press, or undefined if the key does not turn the page.
 * @param {string} key
 * @param {Element} focused
 */
function buttonsFor(key, focused) {
  if (key in PAGE_KEYS) return PAGE_KEYS[key];
  if (keepsArrows(focused)) return undefined;
  if (isProjecting() && key in UPRIGHT_ARROWS) return UPRIGHT_ARROWS[key];
  return SIDEWAYS_ARROWS[key];
}

/**
 * Turns the page if a key asks for that.
 * @param {KeyboardEvent} event
 */
function onKeyDown(event) {
  const { key, target } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || !(target instanceof Element)) return;
  if (key === "Tab") isFocusFromPointer = false;
  if (key === "Enter") hasFinishedTyping = true;
  if (!state.regions.lesson) {
    // There is no page to turn, but a clicker must still not change a value in front of the class.
    if (key in PAGE_KEYS && isProjecting() && target.matches("input, select")) event.preventDefault();
    return;
  }
  const buttons = buttonsFor(key, target);
  if (!buttons) return;
  event.preventDefault();
  event.stopPropagation();
  if (event.repeat) return;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  act(() => buttons.map((id) => document.getElementById(id)).find(Boolean)?.click());
}

/** Starts listening for the keys. It hears them before the controls do, so that a key never does two things. */
export function turnPagesByKey() {
  addEventListener("keydown", onKeyDown, { capture: true });
  addEventListener("input", () => (hasFinishedTyping = false));
  addEventListener("pointerdown", () => {
    isFocusFromPointer = true;
    hasFinishedTyping = false;
  });
}
