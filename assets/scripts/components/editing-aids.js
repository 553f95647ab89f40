// Adds to the browser's text box what an editor needs: colours, completion of names, and scrolling to a line.
import { h, useEffect, useState } from "../react.js";

/** @typedef {typeof import("../editing/highlighting.js") & typeof import("../editing/completion.js")} Aids */

const EQUATION = /^[^#"]*(?:->|→|\/dt|' *=)/;
const MOST_LINES_ABOVE = 6; // that are shown above the first equation

/**
 * Returns the colouring and the completion, whose code is fetched when an editor first opens.
 * Until then, or if that fails, it returns null: the text is plain, and all else works.
 */
export function useAids() {
  const [aids, setAids] = useState(/** @type {Aids | null} */ (null));
  useEffect(() => {
    const modules = Promise.all([import("../editing/highlighting.js"), import("../editing/completion.js")]);
    modules.then(([colours, names]) => setAids({ ...colours, ...names })).catch(() => setAids(null));
  }, []);
  return aids;
}

/**
 * Returns the element that shows a line in the copy behind the text box.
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
  const firstEquation = Math.max(0, lines.findIndex((line) => EQUATION.test(line)));
  const paragraphStart = lines.slice(0, firstEquation).map((line) => line.trim()).lastIndexOf("") + 1;
  const topLine = copyOf(area, Math.max(paragraphStart, firstEquation - MOST_LINES_ABOVE));
  area.parentElement?.scrollTo(0, (topLine?.offsetTop ?? 0) - 4);
}

/**
 * Puts the caret at the start of a line, and brings that line into view.
 * @param {HTMLTextAreaElement} area
 * @param {number} lineNumber counted from 1
 */
export function goToLine(area, lineNumber) {
  const linesAbove = area.value.split("\n", lineNumber - 1);
  const caret = linesAbove.reduce((length, line) => length + line.length + 1, 0);
  area.focus({ preventScroll: true });
  area.setSelectionRange(caret, caret);
  copyOf(area, lineNumber - 1)?.scrollIntoView({ block: "nearest" });
}

/**
 * Returns the list of names on offer under the caret's line, and the functions that open, close and operate it.
 * @param {Aids | null} aids
 */
export function useCompletion(aids) {
  const [offer, setOffer] = useState(/** @type {{area: HTMLTextAreaElement, caret: number, typed: string, names: string[]} | null} */ (null));
  const close = () => setOffer(null);

  /**
   * Offers the names that complete the word at the caret, if there are any.
   * @param {HTMLTextAreaElement} area
   */
  function suggest(area) {
    const candidates = aids?.completions(area.value, area.selectionEnd);
    setOffer(candidates?.names.length ? { area, caret: area.selectionEnd, ...candidates } : null);
  }

  /**
   * Writes a name in the place of the word that was being typed.
   * @param {string} name
   */
  function accept(name) {
    if (!offer) return;
    offer.area.setRangeText(name, offer.caret - offer.typed.length, offer.caret, "end");
    offer.area.dispatchEvent(new InputEvent("input", { bubbles: true, inputType: "insertReplacementText" }));
  }

  /**
   * Lets Tab take the first name. Any other key closes the list, so that Tab then moves on as it does elsewhere.
   * @param {React.KeyboardEvent} event
   */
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
  const style = line && { top: line.offsetTop + line.offsetHeight };
  const list = line && h("div", { className: "completions", role: "status", style }, h("kbd", null, "Tab"), ...buttons);
  return { list, suggest, close, onKey };
}
