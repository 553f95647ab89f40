// Files that the browser makes from what is on screen.
import { state } from "./store.js";

/**
 * @param {string} href
 * @param {string} name
 * @param {string} extension
 */
export function download(href, name, extension) {
  const stem = `${state.model} ${name}`.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/-$/, "");
  Object.assign(document.createElement("a"), { href, download: `${stem}.${extension}` }).click();
}

/**
 * A spreadsheet runs text that begins like a formula; an apostrophe keeps it text.
 * @param {unknown} value
 */
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = String(value ?? "");
  return `"${(/^\s*[=+\-@＝＋－＠]/.test(text) ? "'" + text : text).replaceAll('"', '""')}"`;
}

/**
 * @param {unknown[][]} rows
 * @param {string} name
 */
export function saveRows(rows, name) {
  const text = rows.map((row) => row.map(csvCell).join(",") + "\r\n").join("");
  const url = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  download(url, name, "csv");
  setTimeout(() => URL.revokeObjectURL(url), 10_000);
}
