// Shows what the server has to say about the editor's text.
import { prose } from "../markup.js";
import { h } from "../react.js";
import { update, useStore } from "../store.js";

/** @typedef {{kind: "error" | "warning" | "note", line: number | null, text: string}} Mark A remark on the text. */

const KIND_NAMES = { error: "Error", warning: "Warning", note: "Note" };
const MOST_WITHOUT_SCROLLING = 2; // messages; a list that scrolls must be reachable by keyboard

/**
 * Returns a button with a label.
 * @param {string} label
 * @param {() => void} onClick
 * @param {object} [props]
 */
export function textButton(label, onClick, props) {
  return h("button", { type: "button", onClick, key: label, ...props }, label);
}

/**
 * Lists the text's fault, or else its warnings and notes. A click on a line's number calls `onLine`.
 * @param {{fault?: import("../drafts.js").Fault, marks: Mark[], onLine: (line: number) => void}} props
 */
export function Messages({ fault, marks, onLine }) {
  /** @type {Mark[]} */
  const listed = fault ? [{ kind: "error", line: fault.line, text: fault.text }] : marks;
  const items = listed.map(({ kind, line, text }) => {
    const heading = line
      ? textButton(`${KIND_NAMES[kind]} on line ${line}`, () => onLine(line), { className: "link" })
      : h("b", null, KIND_NAMES[kind]);
    return h("li", { "data-mark": kind }, heading, ": ", ...prose([text]));
  });
  const tabIndex = listed.length > MOST_WITHOUT_SCROLLING ? 0 : undefined;
  return h("ul", { id: "model-messages", className: "messages", "aria-live": "polite", tabIndex }, ...items);
}

/** Lists the timed changes and pinned values for which the text no longer has a place. */
export function DroppedValues() {
  const dropped = useStore((now) => now.dropped);
  const listed = dropped.map(({ description }) => description).join("; ");
  const sentences = `This text has no place for ${listed}. Undo brings back what was dropped. `;
  const dismiss = textButton("Do without it", () => update({ dropped: [] }), { className: "link" });
  return h("div", { role: "status" }, dropped.length > 0 && h("p", { className: "caution" }, ...prose([sentences]), dismiss));
}
