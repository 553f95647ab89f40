// Shows the entries of a vector or a matrix as a grid of boxes, which is made only when it is opened.
import { edit } from "../live.js";
import { h, useState } from "../react.js";
import { useStore } from "../store.js";
import { Refusal, TextInput, useDefault, useSetting } from "./fields.js";

/** @typedef {[name: string, initial: string]} Cell A setting's name in links, and its default value. */
/** @typedef {{title: string, across: string[], down: string[], cells: Cell[][]}} Table A grid with its labels. */

/**
 * Shows the box of one entry.
 * @param {{cell: Cell, label: string, onPaste: (event: React.ClipboardEvent) => void}} props
 */
function Entry({ cell: [name, initial], label, onPaste }) {
  const { text, error } = useSetting(name, useDefault(name, initial));
  return h("td", { onPaste }, h(TextInput, { name, text, error, "aria-label": label }));
}

/**
 * Shows a grid of boxes, into which a block from a spreadsheet can be pasted.
 * @param {Table} props
 */
export function Grid({ title, across, down, cells }) {
  const [pasteProblem, setPasteProblem] = useState("");
  const names = cells.flat().map(([name]) => name);
  const refusedName = useStore((now) => names.find((name) => now.edits.get(name)?.error));
  const error = useStore((now) => refusedName && now.edits.get(refusedName)?.error);

  /**
   * Fills the cells from one on with a pasted block. A single value is left to the box.
   * @param {React.ClipboardEvent} event
   * @param {number} top
   * @param {number} left
   */
  function pasteBlock(event, top, left) {
    const lines = event.clipboardData.getData("text").trim().split(/\r?\n/);
    let block = lines.map((line) => line.split("\t"));
    if (block.length === 1 && block[0].length === 1) return;
    event.preventDefault();
    const isRowForAVector = across.length === 1 && block.length === 1;
    if (isRowForAVector) block = block[0].map((text) => [text]);
    if (!block.every((row, i) => cells[top + i]?.[left + row.length - 1])) {
      setPasteProblem(`${block.length} by ${block[0].length} values do not fit from this cell on. Copy the numbers without their labels.`);
      return;
    }
    setPasteProblem("");
    const nameAt = (/** @type {number} */ i, /** @type {number} */ j) => cells[top + i][left + j][0];
    edit(Object.fromEntries(block.flatMap((row, i) => row.map((text, j) => [nameAt(i, j), text]))));
  }

  const columnHeadings = across.map((label) => h("th", { scope: "col" }, label));
  const head = across.length > 1 && h("thead", null, h("tr", null, h("td"), ...columnHeadings));
  const rows = cells.map((row, i) => {
    const boxes = row.map((cell, j) => {
      const label = `${title}, ${down[i]} ${across[j]}`.trim();
      return h(Entry, { cell, label, onPaste: (event) => pasteBlock(event, i, j) });
    });
    return h("tr", null, h("th", { scope: "row" }, down[i]), ...boxes);
  });
  const table = h("div", { className: "scroll" }, h("table", null, head, h("tbody", null, ...rows)));
  return h("div", { className: "cells" }, table, h(Refusal, { name: refusedName ?? title, error: error ?? pasteProblem }));
}

/**
 * Shows a grid that has no slider, folded under its name.
 * @param {React.PropsWithChildren<{table: Table}>} props
 */
export function Entries({ table, children }) {
  const [isOpen, setOpen] = useState(false);
  const onToggle = (/** @type {React.SyntheticEvent<HTMLDetailsElement>} */ event) => setOpen(event.currentTarget.open);
  return h("details", { className: "entries", onToggle }, h("summary", null, children), isOpen && h(Grid, table));
}
