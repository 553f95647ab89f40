// Steps through a lesson by keyboard, or by a clicker, which sends Page Up and Page Down.
import { act } from "./live.js";
import { state } from "./store.js";

// The ids of the buttons that each key presses, in order of preference. Forward shows a step's outcome before moving on.
const FORWARD = ["reveal", "step-next"];
const BACK = ["step-back"];
/** @type {Record<string, string[] | undefined>} */
const CLICKER_KEYS = { PageDown: FORWARD, PageUp: BACK };
/** @type {Record<string, string[] | undefined>} */
const ARROW_KEYS = { ArrowRight: FORWARD, ArrowLeft: BACK };
const USERS_OF_ARROWS = "input, select, textarea, dialog, [role=tab], .scroll";

/**
 * Turns a lesson's page. The clicker's keys do so whatever has the focus; the arrows are left to a control that uses them.
 * @param {KeyboardEvent} event
 */
export function stepLessonByKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey || !(event.target instanceof Element)) return;
  const isClicker = event.key in CLICKER_KEYS;
  if (!state.regions.lesson) {
    // There is no page to turn, but a clicker must still not change a value in front of the class.
    if (isClicker && state.settings.mode === "projector" && event.target.matches("input, select")) event.preventDefault();
    return;
  }
  const buttons = CLICKER_KEYS[event.key] ?? ARROW_KEYS[event.key];
  if (!buttons || (!isClicker && event.target.closest(USERS_OF_ARROWS))) return;
  event.preventDefault();
  if (event.repeat) return;
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  act(() => buttons.map((id) => document.getElementById(id)).find(Boolean)?.click());
}
