// Keeps what has been typed in the editor, and set since, in this browser, so that neither a fault nor a reload
// loses it.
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
 * @property {Record<string, string>} [settings] of that model's link. A draft from an earlier release has only its text.
 * @property {string} [model] the name of that model in links
 * @property {Meanwhile} [meanwhile]
 */
/**
 * What was set on the last model that worked while the text was pending; see hivdash/web/tabs/model/text_edits.py.
 * @typedef {object} Meanwhile
 * @property {Record<string, number>} replaced the earlier value of each setting that was moved
 * @property {string[]} lines the answers to questions about the model
 * @property {string} text the draft's text at the time
 */

const STORED = "hivdash.drafts";
const MOST_DRAFTS = 12;
const UNLOADING_TIME = 3000; // milliseconds; a page that is still here after that was not left after all
// A reload has already taken its address, so a late answer must not tie the stored draft to another model.
let leftAt = -Infinity;
addEventListener("beforeunload", () => (leftAt = performance.now()));

/**
 * Returns the stored drafts, the latest first. Other tabs write there too.
 * @returns {Draft[]}
 */
export function stored() {
  try {
    return JSON.parse(localStorage.getItem(STORED) ?? "[]").filter((/** @type {Draft} */ draft) => typeof draft.text === "string");
  } catch {
    return [];
  }
}

/**
 * Says whether an older draft holds nothing that a newer one lacks.
 * @param {Draft} older
 * @param {Draft} newer
 */
function repeats(older, newer) {
  if (older.text !== newer.text) return false;
  return older.pending || !older.settings || linkOf(older) === linkOf(newer);
}

/**
 * Makes a draft the present one, and stores it.
 * @param {Draft} draft
 * @param {boolean} isAnswer whether the change comes from the server's reply
 */
function keep(draft, isAnswer = false) {
  update({ draft });
  if (isAnswer && performance.now() - leftAt < UNLOADING_TIME) return;
  try {
    const others = stored().filter((other) => other.id !== draft.id && !repeats(other, draft));
    if (draft.text.trim()) localStorage.setItem(STORED, JSON.stringify([{ ...draft, fault: undefined }, ...others].slice(0, MOST_DRAFTS)));
  } catch {
    // Storage is off or full: the text lasts as long as the page does.
  }
}

/** Returns an id for a new draft. */
const newId = () => `${Date.now()} ${Math.random()}`;

/** Returns the part of a draft that ties it to the accepted view. An editor without a model has no link to keep. */
function presentBase() {
  const hasModel = state.frame !== null;
  return { base: state.identity, model: state.model, settings: hasModel ? state.settings : undefined };
}

/**
 * Keeps a text that the server has yet to accept.
 * @param {string} text
 * @param {boolean} isNew whether it replaces the text as a whole, which then stays among the earlier drafts
 */
export function write(text, isNew = false) {
  const continued = isNew ? undefined : state.draft;
  keep({ id: continued?.id ?? newId(), text, time: Date.now(), ...presentBase(), pending: true, fault: state.draft?.fault, meanwhile: continued?.meanwhile });
}

/**
 * Notes the server's answer to a text. More may have been typed since.
 * @param {string} text
 * @param {Fault} [fault]
 */
export function answered(text, fault) {
  if (!state.draft) return;
  const draft = { ...state.draft, ...presentBase(), fault };
  if (fault || draft.text !== text) keep({ ...draft, pending: true }, true);
  else keep({ ...draft, text: state.text ?? text, pending: false, meanwhile: undefined }, true);
}

/**
 * Brings the draft up to date after edits other than typing. Changing one's own model in the editor begins a draft.
 * @param {Record<string, number>} replaced the earlier value of each setting that the edits moved
 * @param {string | null} [line] a line that they wrote into the text
 */
export function follow(replaced, line) {
  const { draft, text } = state;
  const changesText = Boolean(line) || Object.keys(replaced).length > 0;
  if (!draft) {
    if (changesText && text && state.settings.model) keep({ id: newId(), text, time: Date.now(), ...presentBase(), pending: false });
    return;
  }
  const followed = { ...draft, ...presentBase(), time: changesText ? Date.now() : draft.time };
  if (!draft.pending) {
    followed.text = text ?? draft.text;
  } else if (changesText) {
    const lines = draft.meanwhile?.lines ?? [];
    followed.meanwhile = { replaced: { ...replaced, ...draft.meanwhile?.replaced }, lines: line ? [...lines, line] : lines, text: draft.text };
  }
  keep(followed, true);
}

/** Returns the edit that goes with a pending text, so that what was set meanwhile is not undone. */
export const editsMeanwhile = () => (state.draft?.meanwhile ? [["model.meanwhile", JSON.stringify(state.draft.meanwhile)]] : []);

/** Leaves the text on screen for that of the last model that worked. It stays among the earlier drafts. */
export function discard() {
  if (state.draft) keep({ ...state.draft, base: "" });
  update({ draft: undefined });
}

/**
 * Takes up the draft of the model that has just been opened. Back or a reload returns to a text that did not work, but
 * a click on a model asks for that model, so such a text is then left among the earlier drafts.
 * @param {boolean} isClick
 */
export function resume(isClick) {
  const drafts = [state.draft, ...stored()].filter((draft) => draft?.base === state.identity);
  if (!isClick) return update({ draft: drafts[0] });
  for (const abandoned of drafts.reverse()) if (abandoned?.pending) keep({ ...abandoned, base: "" });
  // A click also sets every value afresh, so further changes begin a new draft and spare the values of the old one.
  update({ draft: undefined });
}

/**
 * Returns the link that opens a draft's last working model in the editor, with its values, timed changes and pins.
 * @param {Draft} draft
 */
export function linkOf({ model, settings }) {
  const query = new URLSearchParams({ ...settings, tab: "model", part: "edit" });
  for (const name of ["mode", "lesson", "step", "guess"]) query.delete(name);
  if (state.settings.mode) query.set("mode", state.settings.mode);
  return `${model}?${query}`;
}

/**
 * Goes on with an earlier draft, once its link is open.
 * @param {Draft} draft
 */
export function takeUp(draft) {
  if (state.model === draft.model && state.settings.model === draft.settings?.model) keep({ ...draft, ...presentBase() });
  else write(draft.text, true);
}
