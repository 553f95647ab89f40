// Sends the editor's draft to the server, and offers the earlier drafts.
import { linkOf, stored, takeUp, write } from "../drafts.js";
import { act, edit, go } from "../live.js";
import { h } from "../react.js";
import { state, useStore } from "../store.js";
import { record } from "../undo.js";
import { Menu } from "./navigation.js";

/** @typedef {import("../drafts.js").Draft} Draft */

const MOST_SENT = 30_001; // characters; enough for the server to say that the text is too long
const LONGEST_TITLE = 30;

/**
 * Sends the draft's text, if the server has yet to accept it.
 * @param {boolean} isStep whether the Back button should return to the model before it
 */
export function sendDraft(isStep = false) {
  if (state.draft?.pending && !state.opening) edit({ model: state.draft.text.slice(0, MOST_SENT) }, isStep);
}

/**
 * Changes the editor's text and sends it at once, as a button does.
 * @param {string} text
 * @param {boolean} isNew whether it begins a new draft, so that the old text stays among the earlier ones
 */
export function replaceText(text, isNew = false) {
  record(text);
  write(text, isNew);
  sendDraft(isNew);
}

/**
 * Returns a draft's entry in the menu: its title or first words, and when it was last changed.
 * @param {Draft} draft
 */
function describe({ text, time }) {
  const title = /^title: *"?([^"\n#]+)/im.exec(text)?.[1] ?? text.trim();
  const when = new Date(time).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
  return `${title.slice(0, LONGEST_TITLE)}, ${when}`;
}

/**
 * Opens an earlier draft, with all that was set on it.
 * @param {Draft} draft
 */
function restore(draft) {
  if (draft.settings) {
    go(linkOf(draft));
    act(() => takeUp(draft));
  } else {
    act(() => replaceText(draft.text, true));
  }
}

/** Shows the menu of earlier drafts, if there are any. */
export function EarlierDrafts() {
  const presentId = useStore((now) => now.draft?.id);
  const drafts = stored().filter(({ id }) => id !== presentId);
  if (!drafts.length) return null;
  const buttons = drafts.map((draft) => h("button", { type: "button", onClick: () => restore(draft) }, describe(draft)));
  return h(Menu, { label: "Earlier", name: "Earlier drafts" }, ...buttons);
}
