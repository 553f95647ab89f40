// Says what has gone wrong with the page as a whole, or with its link.
import { edit, send } from "../live.js";
import { h } from "../react.js";
import { update, useStore } from "../store.js";
import { Failure } from "./guard.js";

/** @typedef {typeof import("../store.js").state} State */

const PASSING_TROUBLES = { away: "The server is not answering.", busy: "The server is busy." };

/**
 * Says whether a setting has a box on screen, under which a refusal is shown.
 * @param {string} name
 */
function hasVisibleBox(name) {
  const id = name.endsWith("@") ? `box-${name}0.0` : `box-${name}`;
  return Boolean(document.getElementById(id)?.checkVisibility?.());
}

/**
 * Returns the reason for the first refusal that has no box on screen, such as a click's.
 * @param {State} now
 */
function unplacedRefusal({ edits }) {
  for (const [name, { error }] of edits) {
    if (error && !hasVisibleBox(name)) return error;
  }
  return undefined;
}

/**
 * Says whether the user has left the editor with a text that does not work.
 * @param {State} now
 */
function hasLeftPendingText({ draft, settings, frame }) {
  return Boolean(draft?.pending && frame) && settings.part !== "edit" && settings.mode !== "embed";
}

/** Shows the most pressing trouble, floating above the page. */
function Toast() {
  const passing = useStore((now) => now.passing);
  const failure = useStore((now) => now.failure);
  const refusal = useStore(unplacedRefusal);
  if (passing) {
    const text = `${PASSING_TROUBLES[passing]} Your settings are kept, and the page will catch up by itself.`;
    return h("p", { className: "alert toast" }, text);
  }
  if (failure) return h(Failure, { text: failure, retry: send, className: "toast" });
  return refusal ? h("p", { className: "alert toast" }, refusal) : null;
}

/** Warns that the results are not those of the text that was left in the editor. */
function PendingTextWarning() {
  if (!useStore(hasLeftPendingText)) return null;
  const onClick = () => edit({ tab: "model", part: "edit" }, true);
  const toEditor = h("button", { type: "button", className: "link", onClick }, "Go to the editor");
  return h("p", { className: "alert" }, "This is the last model that worked, not the text that you typed since. ", toEditor);
}

/** Lists the parts of the link that had to be ignored. */
function IgnoredSettings() {
  const ignored = useStore((now) => now.ignored);
  if (!ignored.length) return null;
  const list = h("ul", null, ...ignored.map((text) => h("li", null, text)));
  const dismiss = h("button", { type: "button", "aria-label": "Dismiss", onClick: () => update({ ignored: [] }) }, "✕");
  return h("div", { className: "alert spread" }, h("div", null, "Ignored in this link:", list), dismiss);
}

/** Shows all the notices, in one region that screen readers announce. */
export function Notices() {
  return h("div", { className: "notices", role: "alert" }, h(Toast), h(PendingTextWarning), h(IgnoredSettings));
}
