// Saves files that the browser makes from what is on screen, or asks a route for.
import { backOff } from "./channel.js";
import { root } from "./dash.js";
import { state } from "./store.js";

const MOST_RETRIES = 6; // while the server is busy

/**
 * Saves a file under a name made of the model's name and the given one. Content that is a string is an address.
 * @param {string | Blob} content
 * @param {string} name
 * @param {string} extension
 */
export function download(content, name, extension) {
  const stem = `${state.model} ${name}`.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/-$/, "");
  saveAs(content, `${stem}.${extension}`);
}

/**
 * Has the browser save a blob, or what an address holds, under a file name.
 * @param {string | Blob} content
 * @param {string} fileName
 */
export function saveAs(content, fileName) {
  const href = typeof content === "string" ? content : URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}

/**
 * Requests one of the server's routes: by POST if there is a body, and otherwise by GET.
 * A refusal is thrown as an error whose message names the cause.
 * @param {string} route
 * @param {BodyInit} [body]
 * @returns {Promise<Response>}
 */
export async function askRoute(route, body, failures = 0) {
  // A report links back to this address, which a proxy may hide from the server.
  const headers = { "Hivdash-Root": location.origin + root };
  const response = await fetch(root + route, { method: body ? "POST" : "GET", body, headers }).catch(() => null);
  if (!response) throw new Error("the server is not answering");
  if (response.status === 503 && failures < MOST_RETRIES) {
    await backOff(failures + 2);
    return askRoute(route, body, failures + 1);
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `the server refused it (HTTP ${response.status})`, { cause: refusal });
}

/**
 * Writes one cell of a CSV file. A spreadsheet runs text that begins like a formula, so an apostrophe keeps it text.
 * @param {unknown} value
 */
function csvCell(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  let text = String(value ?? "");
  if (/^\s*[=+\-@＝＋－＠]/.test(text)) text = `'${text}`;
  return `"${text.replaceAll('"', '""')}"`;
}

/**
 * Saves rows as a CSV file, with the byte order mark by which Excel recognises UTF-8.
 * @param {unknown[][]} rows
 * @param {string} name
 */
export function saveRows(rows, name) {
  const text = rows.map((row) => row.map(csvCell).join(",") + "\r\n").join("");
  download(new Blob(["\ufeff", text], { type: "text/csv" }), name, "csv");
}
