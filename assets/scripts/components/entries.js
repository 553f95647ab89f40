// The entries of a vector or a matrix, as a grid of boxes that is made when it is opened.
import { edit } from "../live.js";
import { h, useState } from "../react.js";
import { useStore } from "../store.js";
import { Refusal, TextInput, useSetting } from "./fields.js";

/** @typedef {[name: string, initial: string]} Cell */
/** @typedef {{title: string, across: string[], down: string[], cells: Cell[][]}} Table */

/** @param {{cell: Cell, label: string, onPaste: (event: React.ClipboardEvent) => void}} props */
function Entry({ cell: [name, declared], label, onPaste }) {
  const initial = useStore((now) => (now.ahead ?? now).defaults?.[name]) ?? declared;
  return h("td", { onPaste }, h(TextInput, { name, ...useSetting(name, initial), "aria-label": label }));
}

/** @param {Table} props */
export function Grid({ title, across, down, cells }) {
  const [misfit, setMisfit] = useState("");
  const names = cells.flat().map(([name]) => name);
  const refused = useStore((now) => names.find((name) => now.edits.get(name)?.error));
  const error = useStore((now) => refused && now.edits.get(refused)?.error);

  /** @type {(top: number, left: number) => (event: React.ClipboardEvent) => void} A block from a spreadsheet fills the cells from this one on. */
  const pasteAt = (top, left) => (event) => {
    let rows = event.clipboardData.getData("text").trim().split(/\r?\n/).map((row) => row.split("\t"));
    if (rows.length === 1 && rows[0].length === 1) return;
    event.preventDefault();
    if (across.length === 1 && rows.length === 1) rows = rows[0].map((text) => [text]);
    const fits = rows.every((row, i) => cells[top + i]?.[left + row.length - 1]);
    setMisfit(fits ? "" : `${rows.length} by ${rows[0].length} values do not fit from this cell on. Copy the numbers without their labels.`);
    if (fits) edit(Object.fromEntries(rows.flatMap((row, i) => row.map((text, j) => [cells[top + i][left + j][0], text]))));
  };

  const head = across.length > 1 && h("thead", null, h("tr", null, h("td"), ...across.map((label) => h("th", { scope: "col" }, label))));
  const rows = cells.map((row, i) => {
    const boxes = row.map((cell, j) => h(Entry, { cell, label: `${title}, ${down[i]} ${across[j]}`.trim(), onPaste: pasteAt(i, j) }));
    return h("tr", null, h("th", { scope: "row" }, down[i]), ...boxes);
  });
  const table = h("div", { className: "scroll" }, h("table", null, head, h("tbody", null, ...rows)));
  return h("div", { className: "cells" }, table, h(Refusal, { name: refused ?? title, error: error ?? misfit }));
}

/**
 * A grid that has no slider, folded under its name.
 * @param {React.PropsWithChildren<{table: Table}>} props
 */
export function Entries({ table, children }) {
  const [isOpen, setOpen] = useState(false);
  /** @param {React.SyntheticEvent<HTMLDetailsElement>} event */
  const onToggle = (event) => setOpen(event.currentTarget.open);
  return h("details", { className: "entries", onToggle }, h("summary", null, children), isOpen && h(Grid, table));
}
