// Steps through a lesson by keyboard, or by a clicker, which sends Page Up and Page Down.
import { state } from "./store.js";

/** @type {Record<string, string[]>} Forward first shows a step's outcome, then moves on. */
const BUTTONS = { ArrowRight: ["reveal", "step-next"], ArrowLeft: ["step-back"] };
/** @type {Record<string, string>} */
const CLICKER = { PageDown: "ArrowRight", PageUp: "ArrowLeft" };

/** @param {KeyboardEvent} event */
export function stepLessonByKey(event) {
  const isTaken = event.target instanceof Element && event.target.closest("input, select, textarea, dialog, [role=tab], .scroll");
  if (event.altKey || event.ctrlKey || event.metaKey || isTaken) return;
  const key = state.settings.mode === "projector" ? (CLICKER[event.key] ?? event.key) : event.key;
  const button = BUTTONS[key]?.map((id) => document.getElementById(id)).find(Boolean);
  if (!button) return;
  event.preventDefault();
  button.click();
}
