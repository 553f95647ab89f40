// Keeps the address bar and the Back button in step with the accepted settings.
import { root } from "./dash.js";
import { state } from "./store.js";

/** @type {number | undefined} */
let timer;
let lastWritten = 0;

const LONGEST_LINK = 4000; // as in hivdash/web/page/share.py

/** Settings that a server would refuse for their length go after a #, which a browser keeps to itself. */
export function address() {
  const query = new URLSearchParams(state.settings).toString().replace(/%(3A|3B|2C|40)/g, decodeURIComponent);
  return root + state.model + (query && (root.length + query.length > LONGEST_LINK ? "#" : "?") + query);
}

/**
 * Safari throws when the history changes too often. The page goes on, and the address catches up later.
 * @param {"pushState" | "replaceState"} how
 * @param {string} to
 */
export function changeHistory(how, to) {
  try {
    history[how](null, "", to);
  } catch {
    clearTimeout(timer);
    timer = setTimeout(() => writeAddress(), 1000);
  }
}

/** @param {"pushState" | "replaceState"} how */
export function writeAddress(how = "replaceState") {
  clearTimeout(timer);
  timer = undefined;
  lastWritten = Date.now();
  if (state.model && !state.opening && address() !== location.pathname + location.search + location.hash) changeHistory(how, address());
}

/** During a drag, at a rate that browsers allow. */
export function writeAddressSoon() {
  timer ??= setTimeout(() => writeAddress(), Math.max(30, lastWritten + 350 - Date.now()));
}
