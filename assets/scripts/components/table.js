// Shows a titled table that downloads as CSV.
import { saveRows } from "../downloads.js";
import { readScreen } from "../live.js";
import { classNames, h, useRef } from "../react.js";

/**
 * Returns a node's text, with an underscore before each subscript.
 * @param {Node} node
 * @returns {string}
 */
function textOf(node) {
  const text = node.nodeValue ?? [...node.childNodes].map(textOf).join("");
  return node.nodeName === "SUB" ? `_${text}` : text;
}

/**
 * Returns the exact number behind a cell that shows a rounded one, and otherwise the cell's text.
 * @param {HTMLTableCellElement} cell
 */
const contentOf = (cell) => (cell.dataset.value === undefined ? textOf(cell) : parseFloat(cell.dataset.value));

/**
 * Shows a table in its card. The first two children are its head and its body, and any others follow it.
 * @param {{title: string, wide: boolean, stale?: boolean, children: React.ReactNode[]}} props
 */
export function Table({ title, wide, stale, children: [head, body, ...notes] }) {
  const table = useRef(/** @type {HTMLTableElement | null} */ (null));
  /** Downloads the table as it is on screen. */
  function save() {
    if (!table.current) return;
    const rows = [...table.current.rows].map((row) => [...row.cells].map(contentOf));
    saveRows(rows, title);
  }
  const saveButton = { type: "button", className: "quiet", "aria-label": `Download ${title} as CSV`, onClick: () => readScreen(save) };
  return h(
    "section",
    { className: classNames({ card: true, wide }), "data-card": title, "aria-busy": stale },
    h("div", { className: "card-head" }, h("h2", null, title), h("button", saveButton, "CSV")),
    h("div", { className: "scroll", tabIndex: 0, role: "group", "aria-label": title }, h("table", { ref: table }, head, body)),
    ...notes,
  );
}
