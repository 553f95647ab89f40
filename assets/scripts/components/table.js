// A titled table that downloads as CSV.
import { saveRows } from "../downloads.js";
import { readScreen } from "../live.js";
import { h, useRef } from "../react.js";

/** @type {(node: Node) => string} */
const textOf = (node) => (node.nodeName === "SUB" ? "_" : "") + (node.nodeValue ?? [...node.childNodes].map(textOf).join(""));

/** @param {HTMLTableCellElement} cell */
const contentOf = (cell) => (cell.dataset.value === undefined ? textOf(cell) : parseFloat(cell.dataset.value));

/** @param {{title: string, wide: boolean, stale?: boolean, children: React.ReactNode[]}} props */
export function Table({ title, wide, stale, children: [head, body, ...after] }) {
  const table = useRef(/** @type {HTMLTableElement | null} */ (null));
  const onClick = () => readScreen(() => table.current && saveRows([...table.current.rows].map((row) => [...row.cells].map(contentOf)), title));
  const save = h("button", { type: "button", className: "quiet", "aria-label": `Download ${title} as CSV`, onClick }, "CSV");
  return h(
    "section",
    { className: wide ? "card wide" : "card", "data-card": title, "aria-busy": stale },
    h("div", { className: "card-head" }, h("h2", null, title), save),
    h("div", { className: "scroll", tabIndex: 0, role: "group", "aria-label": title }, h("table", { ref: table }, head, body)),
    ...after,
  );
}
