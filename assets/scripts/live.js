// Sends edits to the server and takes in its replies. One request is in flight, and the next carries the newest values.
import { changeHistory, writeAddress, writeAddressSoon } from "./address.js";
import { ask, backOff } from "./channel.js";
import { root } from "./dash.js";
import { answered, resume } from "./drafts.js";
import { acceptedView, state, update } from "./store.js";

let visit = 0;
let changed = false;
/** @type {Promise<void> | null} */
let sending = null;
/** @type {object | null} The regions on screen, while their verdict is provisional. */
let unchecked = null;
let checking = false;
/** @type {number | undefined} */
let checkTimer;
/** @type {{name: string, text: string, timer: number} | null} Where a slider stands that the server has not heard of. */
let unsent = null;
const REST = 180;

/**
 * @param {import("./channel.js").Reply} reply
 * @param {[string, import("./store.js").Edit][]} sent
 */
function accept(reply, sent) {
  if (reply.failure) return update({ failure: reply.failure });
  const edits = new Map(state.edits);
  const typed = sent.find(([name]) => name === "model")?.[1];
  if (reply.fault) {
    // The draft keeps the text. The other edits go again, to the last model that worked.
    if (edits.get("model") === typed) edits.delete("model");
    changed ||= sent.length > 1;
    update({ edits, failure: undefined });
    return answered(typed?.text ?? "", reply.fault);
  }
  for (const [name, edit] of sent) {
    if (edits.get(name) !== edit) continue;
    const error = reply.errors[name];
    if (error) edits.set(name, { ...edit, error, final: reply.final || edit.step });
    else edits.delete(name);
  }
  if (!reply.regions) return update({ edits, failure: undefined });
  const isStep = sent.some(([name, edit]) => edit.step && !reply.errors[name]);
  if (isStep) writeAddress();
  const { model, identity, settings, defaults, changes, frame } = reply;
  const opened = state.opening && { ignored: reply.ignored };
  const jobs = identity === state.identity ? state.jobs : {};
  const regions = { ...state.regions, ...reply.regions };
  unchecked = reply.provisional ? regions : null;
  update({ model, identity, settings, defaults, changes, frame, edits, regions, jobs, opening: null, failure: undefined, ...opened });
  if (typed) answered(typed.text ?? "");
  else if (opened) resume();
  if (isStep || opened || typed) writeAddress(isStep ? "pushState" : "replaceState");
  else writeAddressSoon();
  if (document.title !== reply.title) document.title = reply.title;
}

async function sendUntilCurrent() {
  for (let failures = 0; changed && !unsent; ) {
    changed = false;
    const [during, { ahead }] = [visit, state];
    const sent = [...state.edits].filter(([, edit]) => !edit.final);
    const request = { ...(state.opening ?? acceptedView()), edits: sent.map(([name, { text }]) => [name, text]), frame: state.frame };
    const slow = setTimeout(() => update({ passing: state.passing ?? "away" }), 3000);
    const reply = await ask("live", request, 10_000);
    clearTimeout(slow);
    failures = reply.passing ? failures + 1 : 0;
    if (failures !== 1 && reply.passing !== state.passing) update({ passing: reply.passing }); // one lost request is no news
    if (reply.passing) {
      changed = true;
      await backOff(failures);
    } else if (during === visit) {
      try {
        if (state.ahead === ahead) state.ahead = null; // otherwise the slider has moved on, and shows a newer value
        accept(reply, sent);
      } catch (error) {
        console.error(error);
        update({ failure: "The page could not show the latest values. Your settings are kept." });
      }
    }
  }
  sending = null;
  if (state.lags && !unsent) update({ lags: false });
  if (unchecked && !unsent) checkTimer = setTimeout(check, 120);
}

/** At rest, a provisional verdict is replaced by the checked one, unless the view has moved on meanwhile. */
async function check() {
  if (checking) return;
  checking = true;
  for (let failures = 0; unchecked && !sending && !unsent; ) {
    const asked = unchecked;
    const reply = await ask("checks", acceptedView(), 60_000);
    if (asked !== unchecked) continue;
    if (reply.passing) await backOff(++failures);
    else {
      unchecked = null;
      update({ regions: { ...state.regions, ...reply.regions }, failure: reply.failure });
    }
  }
  checking = false;
}

export function send() {
  forgetUnsent();
  changed = true;
  clearTimeout(checkTimer);
  sending ??= sendUntilCurrent();
}

function forgetUnsent() {
  clearTimeout(unsent?.timer);
  unsent = null;
}

/** @param {string} name */
export const isUnsent = (name) => unsent?.name === name;

/** Ends a drag: the server gets the value at which the slider was left. */
export function release() {
  if (unsent) edit({});
}

/** Resolves when the server has answered every edit. */
export function settled() {
  release();
  return sending;
}

/**
 * @param {Record<string, string | null>} changes
 * @param {boolean} step
 */
function record(changes, step) {
  // A refused click is forgotten at the next edit, and refused text when its box may leave the screen.
  const movesOn = ["tab", "part", "problem", "mode"].some((name) => name in changes);
  const edits = new Map([...state.edits].filter(([, each]) => !(each.error && (each.step || movesOn))));
  if ("@" in changes) for (const name of edits.keys()) if (name.endsWith("@")) edits.delete(name);
  for (const [name, text] of Object.entries(changes)) {
    edits.delete(name);
    edits.set(name, { text, step });
  }
  state.edits = edits;
}

/**
 * @param {Record<string, string | null>} changes null restores a default
 * @param {boolean} step whether it is a click, which the Back button undoes
 */
export function edit(changes, step = false) {
  if (unsent) record({ [unsent.name]: unsent.text }, false);
  record(changes, step);
  send();
  update({});
}

/**
 * Shows a slider at a stop that was fetched beforehand. The server hears of it when the slider rests, at `wanted`.
 * @param {string} name
 * @param {string} text
 * @param {import("./bundle.js").Stop | undefined} stop unless it is still on its way
 * @param {string} wanted
 */
export function showAhead(name, text, stop, wanted) {
  forgetUnsent();
  clearTimeout(checkTimer);
  unsent = { name, text: wanted, timer: setTimeout(release, REST) };
  if ((!stop || state.ahead?.regions === stop.regions) && state.edits.get(name)?.text === text) return;
  record({ [name]: text }, false);
  update(stop ? { ahead: { ...stop } } : {});
}

/** @param {string[]} names */
export const cleared = (names = []) => Object.fromEntries(names.map((name) => [name, null]));

/** @param {{pathname: string, search: string, hash: string}} link */
export function open({ pathname, search, hash }) {
  visit += 1;
  const model = pathname.slice(root.length).replace(/\/+$/, "");
  update({ opening: { model, settings: [...new URLSearchParams(search || (hash.includes("=") ? hash.slice(1) : ""))] }, edits: new Map() });
  send();
}

/** @param {string} to a link relative to the app's root */
export function go(to) {
  writeAddress();
  changeHistory("pushState", root + to);
  open(new URL(root + to, location.href));
  scrollTo(0, 0);
}
