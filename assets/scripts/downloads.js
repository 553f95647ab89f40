// Files that the browser makes from what is on screen, or asks a route for.
import { backOff } from "./channel.js";
import { root } from "./dash.js";
import { state } from "./store.js";

/**
 * @param {string | Blob} content
 * @param {string} name
 * @param {string} extension
 */
export function download(content, name, extension) {
  const stem = `${state.model} ${name}`.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/-$/, "");
  saveAs(content, `${stem}.${extension}`);
}

/**
 * @param {string | Blob} content
 * @param {string} fileName
 */
export function saveAs(content, fileName) {
  const href = typeof content === "string" ? content : URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/**
 * Without a body it is a GET. A refusal is thrown, with its cause as the message.
 * @param {string} route
 * @param {BodyInit} [body]
 * @returns {Promise<Response>}
 */
export async function askRoute(route, body, failures = 0) {
  // A report links back to this address, which a proxy may hide from the server.
  const headers = { "Hivdash-Root": location.origin + root };
  const response = await fetch(root + route, { method: body ? "POST" : "GET", body, headers }).catch(() => null);
  if (!response) throw new Error("the server is not answering");
  if (response.status === 503 && failures < 6) return backOff(failures + 2).then(() => askRoute(route, body, failures + 1));
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `the server refused it (HTTP ${response.status})`, { cause: refusal });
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
  download(new Blob(["\ufeff", text], { type: "text/csv" }), name, "csv");
}
