// What the editor adds to the browser's text box: colours, completion of names, and a start at the equations.
import { h, useEffect, useState } from "../react.js";

/** @typedef {typeof import("../editing/highlighting.js") & typeof import("../editing/completion.js")} Aids */

const EQUATION = /^[^#"]*(?:->|→|\/dt|' *=)/;

/** Their code is fetched when an editor first opens. Without it the text is plain, and all else works. */
export function useAids() {
  const [aids, setAids] = useState(/** @type {Aids | null} */ (null));
  useEffect(() => {
    const modules = Promise.all([import("../editing/highlighting.js"), import("../editing/completion.js")]);
    modules.then(([colours, names]) => setAids({ ...colours, ...names })).catch(() => setAids(null));
  }, []);
  return aids;
}

/**
 * @param {HTMLTextAreaElement} area
 * @param {number} line from 0
 */
const copyOf = (area, line) => /** @type {HTMLElement | undefined} */ (area.previousElementSibling?.children[line]);

/**
 * Scrolls to the paragraph that holds the first equation or flow.
 * @param {HTMLTextAreaElement} area
 */
export function showEquations(area) {
  const lines = area.value.split("\n");
  const first = Math.max(0, lines.findIndex((line) => EQUATION.test(line)));
  const paragraph = lines.slice(0, first).map((line) => line.trim()).lastIndexOf("") + 1;
  area.parentElement?.scrollTo(0, (copyOf(area, Math.max(paragraph, first - 6))?.offsetTop ?? 0) - 4);
}

/** @param {Aids | null} aids */
export function useCompletion(aids) {
  const [offer, setOffer] = useState(/** @type {{area: HTMLTextAreaElement, caret: number, typed: string, names: string[]} | null} */ (null));
  const close = () => setOffer(null);

  /** @param {HTMLTextAreaElement} area */
  function suggest(area) {
    const found = aids?.completions(area.value, area.selectionEnd);
    setOffer(found?.names.length ? { area, caret: area.selectionEnd, ...found } : null);
  }

  /** @param {string} name */
  function accept(name) {
    if (!offer) return;
    offer.area.setRangeText(name, offer.caret - offer.typed.length, offer.caret, "end");
    offer.area.dispatchEvent(new InputEvent("input", { bubbles: true, inputType: "insertReplacementText" }));
  }

  /** @param {React.KeyboardEvent} event Tab takes the first name. Any other key leaves Tab to move on, as it does elsewhere. */
  function onKey(event) {
    if (!offer) return;
    close();
    if (event.key !== "Tab" || event.shiftKey) return;
    event.preventDefault();
    accept(offer.names[0]);
  }

  const line = offer && copyOf(offer.area, offer.area.value.slice(0, offer.caret).split("\n").length - 1);
  const keepFocus = (/** @type {React.MouseEvent} */ event) => event.preventDefault();
  const buttons = offer?.names.map((name) => h("button", { type: "button", tabIndex: -1, onMouseDown: keepFocus, onClick: () => accept(name) }, name)) ?? [];
  const list = line && h("div", { className: "completions", role: "status", style: { top: line.offsetTop + line.offsetHeight } }, h("kbd", null, "Tab"), ...buttons);
  return { list, suggest, close, onKey };
}
