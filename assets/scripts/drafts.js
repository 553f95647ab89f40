// What has been typed in the editor. It is kept in this browser, so that neither a fault nor a reload loses it.
import { state, update } from "./store.js";

/** @typedef {{line: number | null, text: string, lines: number[], fixes: {label: string, lines: string}[], language: string, missing: import("./components/opening.js").OpenValue[]}} Fault */
/**
 * @typedef {object} Draft
 * @property {string} id
 * @property {string} text
 * @property {number} time of its last change
 * @property {string} base the identity of the last model that worked
 * @property {boolean} pending whether that model is not yet this text
 * @property {Fault} [fault]
 */

const STORED = "hivdash.drafts";
const MOST_DRAFTS = 12;
// A reload has already taken its address, so a late answer must not tie the stored draft to another model.
let leftAt = -Infinity;
addEventListener("beforeunload", () => (leftAt = performance.now()));

/** @returns {Draft[]} The latest first. Other tabs write here too. */
export function stored() {
  try {
    return JSON.parse(localStorage.getItem(STORED) ?? "[]").filter((/** @type {Draft} */ each) => typeof each.text === "string");
  } catch {
    return [];
  }
}

/** @param {Draft} draft */
function keep(draft, isAnswer = false) {
  update({ draft });
  if (isAnswer && performance.now() - leftAt < 3000) return;
  try {
    const others = stored().filter(({ id, text }) => id !== draft.id && text !== draft.text);
    if (draft.text.trim()) localStorage.setItem(STORED, JSON.stringify([{ ...draft, fault: undefined }, ...others].slice(0, MOST_DRAFTS)));
  } catch {
    // Storage is off or full: the text lasts as long as the page does.
  }
}

/**
 * @param {string} text
 * @param {boolean} isNew whether it replaces the text as a whole, which then stays among the earlier drafts
 */
export function write(text, isNew = false) {
  const id = (!isNew && state.draft?.id) || `${Date.now()} ${Math.random()}`;
  keep({ id, text, time: Date.now(), base: state.identity, pending: true, fault: state.draft?.fault });
}

/**
 * The server's answer to a text. More may have been typed since.
 * @param {string} text
 * @param {Fault} [fault]
 */
export function answered(text, fault) {
  if (state.draft) keep({ ...state.draft, base: state.identity, pending: !!fault || state.draft.text !== text, fault }, true);
}

/** Leaves the text on screen for that of the last model that worked. */
export function discard() {
  if (state.draft) keep({ ...state.draft, base: "" });
  update({ draft: undefined });
}

/** On arriving at a model, as by Back or a reload, takes up what was being typed there. */
export function resume() {
  const draft = [state.draft, ...stored()].find((each) => each?.base === state.identity);
  update({ draft });
}
