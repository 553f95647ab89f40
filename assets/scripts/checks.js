// Replaces a provisional verdict with the checked one, once the page is at rest.
import { ask, backOff } from "./channel.js";
import { acceptedView, state, update } from "./store.js";

const REST = 120; // milliseconds
const TIMEOUT = 60_000;

/** @type {object | null} The regions on screen, while their verdict is provisional. */
let unchecked = null;
let isChecking = false;
let isAtRest = true;
/** @type {number | undefined} */
let timer;

/** Asks for the checked regions, and shows them unless the view has moved on meanwhile. */
async function check() {
  if (isChecking) return;
  isChecking = true;
  let failures = 0;
  while (unchecked && isAtRest) {
    const asked = unchecked;
    const reply = await ask("checks", acceptedView(), TIMEOUT);
    if (asked !== unchecked) continue;
    if (reply.passing) {
      failures += 1;
      await backOff(failures);
    } else {
      unchecked = null;
      update({ regions: { ...state.regions, ...reply.regions }, failure: reply.failure });
    }
  }
  isChecking = false;
}

/**
 * Notes which regions need a check.
 * @param {object | null} regions null if the verdict on screen is final
 */
export function setUnchecked(regions) {
  unchecked = regions;
}

/** Starts no check until `checkSoon` is called, because the view is changing. */
export function postponeCheck() {
  isAtRest = false;
  clearTimeout(timer);
}

/** Checks the verdict shortly, if it needs that. */
export function checkSoon() {
  isAtRest = true;
  if (unchecked) timer = setTimeout(check, REST);
}
