// Keeps the address bar and the Back button in step with the accepted settings.
import { root } from "./dash.js";
import { state } from "./store.js";

const LONGEST_LINK = 4000; // characters, as in hivdash/web/state/full_link.py
const WRITING_INTERVAL = 350; // milliseconds; Safari allows 100 changes of the history in 30 seconds
const SHORTEST_DELAY = 30;
const RETRY_DELAY = 1000;

/** @type {number | undefined} */
let timer;
let lastWrittenAt = 0;

/**
 * Returns the accepted view's address, from the root of the host on.
 * Settings that a server would refuse for their length go after a #, which a browser keeps to itself.
 */
export function address() {
  const path = root + state.model;
  // The characters : ; , and @ are safe in a query, and easier to read as they are.
  const query = new URLSearchParams(state.settings).toString().replace(/%(3A|3B|2C|40)/g, decodeURIComponent);
  if (!query) return path;
  const separator = root.length + query.length > LONGEST_LINK ? "#" : "?";
  return path + separator + query;
}

/**
 * Changes the browser's history. Safari throws if that happens too often; the address then catches up later.
 * @param {"pushState" | "replaceState"} method
 * @param {string} newAddress
 */
export function changeHistory(method, newAddress) {
  try {
    history[method](null, "", newAddress);
  } catch {
    clearTimeout(timer);
    timer = setTimeout(() => writeAddress(), RETRY_DELAY);
  }
}

/**
 * Writes the accepted view into the address bar, unless a link is being opened.
 * @param {"pushState" | "replaceState"} method with "pushState", Back returns to the address before it
 */
export function writeAddress(method = "replaceState") {
  clearTimeout(timer);
  timer = undefined;
  lastWrittenAt = Date.now();
  if (!state.model || state.opening) return;
  if (address() !== location.pathname + location.search + location.hash) changeHistory(method, address());
}

/** Writes the address shortly, at a rate that browsers allow even during a drag. */
export function writeAddressSoon() {
  const delay = Math.max(SHORTEST_DELAY, lastWrittenAt + WRITING_INTERVAL - Date.now());
  timer ??= setTimeout(() => writeAddress(), delay);
}
