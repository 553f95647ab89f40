// Owns the page's present state. Every change goes through here, and takes effect in the order of the input.
//
// The present state is the view that the server has accepted, followed by the edits that it has yet to answer, followed
// by any gesture under way (see gestures.js). A control has three ways in:
//
//   edit(changes)     sets values that do not depend on the state, such as the text of a box;
//   act(action)       runs `action` when all earlier input has been answered and shown, and holds later input back
//                     until then. It is for whatever is worked out from the state, such as a pin or a lesson's next step;
//   await settled()   is the same for code that only reads, such as Save and Share. It gives the accepted view.
//
// One request is in flight at a time, and the next carries the newest values. store.js describes each field of the
// state. Three kinds of trouble are told apart: an `error` refuses one edit, a `fault` is a mistake in a model's text,
// and a `failure` is a request that got no usable reply.
import { changeHistory, writeAddress } from "./address.js";
import { ask, backOff, pause } from "./channel.js";
import { checkSoon, postponeCheck } from "./checks.js";
import { root } from "./dash.js";
import { endGesture } from "./gestures.js";
import { rememberedPins } from "./memory.js";
import { accept, requestFor } from "./replies.js";
import { acceptedView, state, update } from "./store.js";

/** @typedef {import("./store.js").Edit} Edit */
/** @typedef {Map<string, Edit>} Edits */
/** @typedef {Record<string, string | null>} Changes A null puts a setting back to its default. */
/**
 * Input that waits for earlier input. It is either an action, or edits together with the number of the model that was
 * on screen when they were made.
 * @typedef {{action?: () => void, onlyReads?: boolean, edits?: Edits, modelNumber?: number}} Turn
 */

const REST = 180; // milliseconds without a move, after which a slider's value is sent
const WARNING_DELAY = 3000; // milliseconds without a reply, after which the page says that the server is away
const TIMEOUT = 10_000;

/** @type {Edits} The edits whose turn has come, until they are accepted. Refused ones stay, with their errors. */
let due = new Map();
/** @type {Turn[]} */
let waiting = [];
/** @type {{name: string, text: string, timer: number} | null} Where a slider stands that the server has not heard of. */
let unsent = null;
/** @type {Promise<void> | null} */
let working = null;
let needsRequest = false;
let isActing = false;
/** Counts the links that have put another model on screen. */
let modelNumber = 0;

/**
 * Tells the components of the edits, so that each control shows its newest value.
 * @param {Partial<typeof state>} changes of the rest of the state
 */
function publish(changes = {}) {
  const later = waiting.flatMap((turn) => [...(turn.edits ?? [])]);
  update({ ...changes, edits: later.length ? new Map([...due, ...later]) : due });
}

/**
 * Returns the earlier edits followed by the later ones, without those that the later ones outdate.
 * @param {Edits} earlier
 * @param {Edits} later
 */
function merged(earlier, later) {
  // A refused click is forgotten at the next edit, and refused text when its box may leave the screen.
  const movesOn = ["tab", "part", "problem", "mode"].some((name) => later.has(name));
  const lasting = [...earlier].filter(([name, { error, step }]) => {
    if (later.has(name) || (later.has("@") && name.endsWith("@"))) return false;
    return !(error && (step || movesOn));
  });
  return new Map([...lasting, ...later]);
}

/** Says whether new input must wait behind an action or a link. */
export const mustWait = () => !isActing && (waiting.length > 0 || state.opening !== null);

/**
 * Puts edits in their place in the order of the input.
 * @param {Changes} changes
 * @param {Omit<Edit, "text">} kind
 */
function record(changes, kind) {
  const edits = new Map(Object.entries(changes).map(([name, text]) => [name, { text, ...kind }]));
  const last = waiting.at(-1);
  if (!mustWait()) {
    due = merged(due, edits);
    needsRequest = true;
  } else if (last?.edits && last.modelNumber === modelNumber) {
    last.edits = merged(last.edits, edits);
  } else {
    waiting.push({ edits, modelNumber });
  }
}

/**
 * Drops the edits that a reply accepts, and marks those that it refuses. One that was changed meanwhile stays due.
 * @param {import("./channel.js").Reply} reply
 * @param {Edits} sent
 */
function strikeOff(reply, sent) {
  due = new Map(due);
  if (reply.fault) {
    // The draft keeps the text. The other edits go again, to the last model that worked.
    if (due.get("model") === sent.get("model")) due.delete("model");
    needsRequest ||= sent.size > 1;
    return;
  }
  for (const [name, edit] of sent) {
    if (due.get(name) !== edit) continue;
    const error = reply.errors[name];
    if (error) due.set(name, { ...edit, error, final: reply.final || edit.step });
    else due.delete(name);
  }
}

/**
 * Makes the server's reply the accepted state.
 * @param {import("./channel.js").Reply} reply
 * @param {Edits} sent
 */
function takeIn(reply, sent) {
  if (reply.failure) return update({ failure: reply.failure });
  if (state.opening) {
    // Whatever was begun while the link was on its way was meant for the page that now leaves.
    endInput();
    if (reply.identity !== state.identity) modelNumber += 1;
  }
  strikeOff(reply, sent);
  accept(reply, sent, publish);
}

/**
 * Sends the due edits once. Returns the number of requests in a row that have failed for a passing reason.
 * @param {number} earlierFailures
 */
async function exchange(earlierFailures) {
  needsRequest = false;
  const { ahead, opening } = state;
  const sent = new Map([...due].filter(([, edit]) => !edit.final));
  const warningTimer = setTimeout(() => update({ passing: state.passing ?? "away" }), WARNING_DELAY);
  const reply = await ask("live", requestFor(sent), TIMEOUT);
  clearTimeout(warningTimer);
  const failures = reply.passing ? earlierFailures + 1 : 0;
  if (failures !== 1 && reply.passing !== state.passing) update({ passing: reply.passing }); // one lost request is no news
  if (reply.passing) {
    needsRequest = true;
    await backOff(failures);
  } else if (opening === state.opening) {
    try {
      if (state.ahead === ahead) state.ahead = null; // otherwise the slider has moved on, and shows a newer value
      takeIn(reply, sent);
    } catch (error) {
      console.error(error);
      update({ failure: "The page could not show the latest values. Your settings are kept." });
    }
  }
  return failures;
}

/**
 * Runs an action, whose own edits go ahead of all that is waiting.
 * @param {() => void} action
 */
function perform(action) {
  isActing = true;
  try {
    action();
  } catch (error) {
    reportError(error);
  }
  isActing = false;
}

/** Gives the oldest waiting input its turn. Edits that were made for another model are dropped. */
function takeTurn() {
  const turn = waiting.shift();
  if (turn?.action) return perform(turn.action);
  if (turn?.edits && turn.modelNumber === modelNumber && !state.opening) {
    due = merged(due, turn.edits);
    needsRequest = true;
  }
  publish();
}

/** Works through the input until none is left, or until a slider runs ahead of the server. */
async function workThroughInput() {
  let failures = 0;
  while ((needsRequest || waiting.length) && !unsent) {
    if (needsRequest) {
      failures = await exchange(failures);
    } else {
      await pause(0); // so that React has shown the last reply, which an action may read
      if (!needsRequest) takeTurn();
    }
  }
  working = null;
  if (unsent) return;
  if (state.lags) update({ lags: false });
  checkSoon();
}

/** Starts on the input, unless that is under way. */
function wake() {
  if (unsent || !(needsRequest || waiting.length)) return;
  postponeCheck();
  // It starts after the present event, so that all the edits of one event share a request.
  working ??= Promise.resolve().then(workThroughInput);
}

/** Ends a drag: the server gets the value at which the slider was left. */
export function release() {
  if (unsent) slide(unsent.name, unsent.text);
}

/** Turns all input that is under way into edits. */
function endInput() {
  endGesture();
  release();
}

/** Sends the due edits again, as after a failure. */
export function send() {
  release();
  needsRequest = true;
  wake();
}

/**
 * Changes settings.
 * @param {Changes} changes
 * @param {boolean} step whether it is a click, which the Back button undoes
 */
export function edit(changes, step = false) {
  if (!isActing) endInput();
  record(changes, { step });
  wake();
  publish();
}

/**
 * Runs `action` on the settled state: when all earlier input has been answered and shown, and before any later input.
 * If nothing is pending, that is at once.
 * @param {() => void} action
 * @param {boolean} onlyReads whether it changes nothing, and so should still run if the user goes Back meanwhile
 */
export function act(action, onlyReads = false) {
  if (isActing) return action();
  endInput();
  if (working) waiting.push({ action, onlyReads });
  else perform(action);
}

/**
 * Resolves with the accepted view once it holds all the input so far, including a value that is still being typed.
 * The store, the address bar and the components' props are then of that view too. Play stops. While the server is away
 * (`state.passing`), this waits for it to return.
 * @returns {Promise<ReturnType<typeof acceptedView>>}
 */
export function settled() {
  return new Promise((resolve) => {
    act(() => {
      writeAddress();
      resolve(acceptedView());
    }, true);
  });
}

/**
 * Runs `reader` on the settled page, or at once if the server is away, since what is on screen can be saved without it.
 * @param {() => void} reader
 */
export function readScreen(reader) {
  if (state.passing) reader();
  else act(reader, true);
}

/** Resolves when every edit is answered. Unlike `settled`, it lets typing and Play go on, so it suits background work. */
export function caughtUp() {
  release();
  return working;
}

/**
 * Sends a slider's value as part of a drag or a sweep, which goes on.
 * @param {string} name
 * @param {string} text
 */
export function slide(name, text) {
  if (unsent?.name !== name) release();
  clearTimeout(unsent?.timer);
  unsent = null;
  record({ [name]: text }, { step: false, isSlide: true });
  wake();
  publish();
}

/**
 * Shows a slider at a stop that was fetched beforehand. The server hears of it when the slider rests, at `wanted`.
 * @param {string} name
 * @param {string} text
 * @param {import("./bundle.js").Stop | undefined} stop unless it is still on its way
 * @param {string} wanted
 */
export function showAhead(name, text, stop, wanted) {
  if (unsent?.name !== name) release();
  clearTimeout(unsent?.timer);
  postponeCheck();
  unsent = { name, text: wanted, timer: setTimeout(release, REST) };
  if ((!stop || state.ahead?.regions === stop.regions) && state.edits.get(name)?.text === text) return;
  record({ [name]: text }, { step: false, isSlide: true });
  publish(stop ? { ahead: { ...stop } } : {});
}

/**
 * Says whether a slider stands at a value that the server has not heard of.
 * @param {string} name
 */
export const isUnsent = (name) => unsent?.name === name;

/**
 * Returns the changes that put some settings back to their defaults.
 * @param {string[]} names
 */
export const cleared = (names = []) => Object.fromEntries(names.map((name) => [name, null]));

/**
 * Returns the model and the settings that a link names.
 * @param {{pathname: string, search: string, hash: string}} link
 */
function viewOf({ pathname, search, hash }) {
  const query = search || (hash.includes("=") ? hash.slice(1) : "");
  return { model: pathname.slice(root.length).replace(/\/+$/, ""), settings: [...new URLSearchParams(query)] };
}

/**
 * Asks the server for another view, in place of the present one and its edits.
 * @param {NonNullable<typeof state.opening>} opening
 */
function startOpening(opening) {
  due = new Map();
  needsRequest = true;
  wake();
  publish({ opening });
}

/**
 * Opens the address at which the browser has arrived, by loading the page or by Back. All pending input is dropped.
 * @param {{pathname: string, search: string, hash: string}} link
 */
export function open(link) {
  endInput();
  waiting = waiting.filter((turn) => turn.onlyReads);
  startOpening({ ...viewOf(link), isClick: false });
}

/**
 * Follows a link within the page. The user's pins for its model come along.
 * @param {string} to a link relative to the app's root
 * @param {string} [landmark] the id of an element to bring into view, in place of the top of the page
 */
export function go(to, landmark) {
  act(() => {
    writeAddress();
    changeHistory("pushState", root + to);
    const view = viewOf(new URL(root + to, location.href));
    startOpening({ model: view.model, settings: [...view.settings, ...rememberedPins(view)], isClick: true });
    if (landmark) waiting.unshift({ action: () => document.getElementById(landmark)?.scrollIntoView({ block: "nearest" }) });
    else scrollTo(0, 0);
  });
}
