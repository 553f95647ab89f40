// Fetches what the page shows at a slider's stops before the thumb gets there, so that a drag does not wait for the
// network. Where a stop is not at hand, the move goes to the server as any edit does.
import { readBundle } from "./bundle.js";
import { root } from "./dash.js";
import { isUnsent, mustWait, showAhead, slide } from "./live.js";
import { acceptedView, state, update } from "./store.js";

/**
 * A slider's stops are numbered from 0 to `last`. `textAt` gives the text that the setting `name` has at one of them.
 * @typedef {{name: string, last: number, textAt: (stop: number) => string}} Track
 */
/**
 * The stops of one slider that have been fetched, with everything else as it is now.
 * @typedef {object} StopCache
 * @property {string} key identifies the slider and the rest of the view
 * @property {Map<string, import("./bundle.js").Stop>} received by the setting's text
 * @property {Set<string>} requested the texts that have been received or are on their way
 * @property {number} leastSnap how many stops aside the thumb may always go, because the server sends only some
 */

// These are counted in stops.
const REACH_AT_A_GRAB = 10; // what is fetched on each side of a thumb that is not yet moving
const NEEDED_AT_A_GRAB = 4; // nothing is fetched while this many are at hand on each side
const STOPS_PER_SECOND = 45; // what is fetched for each second of a drag; a quicker thumb passes over some
const SHORTEST_LOOK_AHEAD = 8;
const SMALLEST_BATCH = 5;
const FARTHEST_FETCH = 90;
const FARTHEST_SNAP = 6;
const MOST_CACHED = 800;

// A gap within the first of these times ahead of the thumb starts a fetch, which covers the second.
const LOOK_AHEAD_SECONDS = 0.55;
const FETCH_AHEAD_SECONDS = 1.5;

// These are in milliseconds.
const SPEED_WINDOW = 400; // the moves from which the thumb's speed is estimated
const LONGEST_WAIT = 400; // how long a drag waits for stops that are on their way
const REQUEST_TIMEOUT = 5000;
const CROWDED_FOR = 1000;
const CROWDED_PAUSE = 500; // between single moves to a busy server, which they cost more than the stops do
const SWAMPED_FOR = 1500; // meanwhile the charts wait for the thumb to rest
const SLOW_FOR = 30_000;

const MOST_IN_FLIGHT = 2;
const CARD_HEAD_HEIGHT = 100; // pixels of a card's title and legend, at most

/**
 * Returns a cache that holds no stops yet.
 * @param {string} key
 * @returns {StopCache}
 */
const emptyCache = (key) => ({ key, received: new Map(), requested: new Set(), leastSnap: 0 });

let cache = emptyCache("");
/** @type {number[]} The time at which each request in flight was sent. */
const requestTimes = [];
let crowdedUntil = 0;
let swampedUntil = 0;
let lastSingleMoveAt = 0;
/** No stops are fetched for the page with this key until this date. */
let suspension = { key: "", until: 0 };
/** @type {{track: Track, stop: number, glides: boolean, time: number}[]} The latest moves, oldest first. */
let moves = [];

/**
 * Says whether so little of a card is on screen that a drag need not redraw it.
 * @param {Element} card
 */
function isUnseen(card) {
  const { top, bottom, height } = card.getBoundingClientRect();
  const visibleHeight = Math.min(bottom, innerHeight) - Math.max(top, 0);
  return visibleHeight < Math.min(CARD_HEAD_HEIGHT, height / 2);
}

/**
 * Lists a stop and those within reach on both sides of it, nearest first.
 * @param {number} stop
 * @param {number} reach
 */
function stopsAround(stop, reach) {
  const stops = [stop];
  for (let distance = 1; distance <= reach; distance++) stops.push(stop + distance, stop - distance);
  return stops;
}

/** Returns a key for what decides the cost of a stop: the model, the tab and the horizon. */
const costKey = () => `${state.frame} ${state.settings.t_end}`;

/**
 * Returns the request for a slider's stops, or null while other edits are on their way.
 * The cache is emptied if its stops no longer hold.
 * @param {Track} track
 */
function requestFor({ name }) {
  const hasOtherEdits = [...state.edits].some(([other, { error }]) => other !== name && !error);
  if (mustWait() || hasOtherEdits) return null;
  const unseen = [...document.querySelectorAll("[data-card]")].filter(isUnseen).map((card) => card.getAttribute("data-card"));
  const view = acceptedView();
  // The slider of a timed change sets all the changes of its parameter.
  const isMoved = (/** @type {string} */ setting) => (name.endsWith("@") ? setting.startsWith(name) : setting === name);
  const fixedSettings = view.settings.filter(([setting]) => !isMoved(setting));
  const key = JSON.stringify([view.model, name, fixedSettings.sort(), unseen]);
  if (key !== cache.key || cache.received.size > MOST_CACHED) cache = emptyCache(key);
  return { ...view, slider: name, unseen };
}

/** Returns the thumb's speed in stops a second, with the sign of its latest moves. A turn does not count as slowing. */
function thumbVelocity() {
  if (moves.length < 3) return 0;
  const last = moves[moves.length - 1];
  const direction = last.stop < moves[moves.length - 3].stop ? -1 : 1;
  let distance = 0;
  for (let i = 1; i < moves.length; i++) distance += Math.abs(moves[i].stop - moves[i - 1].stop);
  const milliseconds = Math.max(last.time - moves[0].time, 30); // a busy page can hear several moves at once
  return (direction * 1000 * distance) / milliseconds;
}

/**
 * Lists the stops to fetch next, nearest first. There are none while those just ahead are at hand or on their way.
 * @param {Track} track
 * @param {number} thumb the stop at which the thumb is
 * @param {number} velocity in stops a second
 */
function stopsToFetch({ last, textAt }, thumb, velocity) {
  const speed = Math.abs(velocity);
  const stride = Math.max(1, speed / STOPS_PER_SECOND);
  const tolerance = Math.floor(stride * 0.8);

  /**
   * Says whether a stop is on the track, and neither it nor one close to it has been requested.
   * @param {number} stop
   */
  function isGap(stop) {
    if (stop < 0 || stop > last) return false;
    for (let near = Math.max(0, stop - tolerance); near <= Math.min(last, stop + tolerance); near++) {
      if (cache.requested.has(textAt(near))) return false;
    }
    return true;
  }

  /**
   * Lists the gaps at every `step` stops within a distance ahead of the thumb.
   * @param {number} distance
   * @param {number} step
   */
  function gapsAhead(distance, step) {
    const offsets = Array.from({ length: distance / step + 1 }, (_, i) => Math.round(i * step));
    return offsets.map((offset) => thumb + Math.sign(velocity) * offset).filter(isGap);
  }

  if (velocity === 0) {
    if (!stopsAround(thumb, NEEDED_AT_A_GRAB).some(isGap)) return [];
    return stopsAround(thumb, REACH_AT_A_GRAB).filter(isGap);
  }
  // A batch has a cost of its own, so a single gap is left to its neighbours.
  const lookAhead = Math.min(FARTHEST_FETCH / 2, Math.max(SHORTEST_LOOK_AHEAD, speed * LOOK_AHEAD_SECONDS));
  if (gapsAhead(lookAhead, 1).length < 2) return [];
  const fetchAhead = Math.min(FARTHEST_FETCH, Math.max(3 * REACH_AT_A_GRAB, speed * FETCH_AHEAD_SECONDS));
  const batch = gapsAhead(fetchAhead, stride);
  // A remainder that is too small for a batch of its own comes along with this one.
  const batchToTheEnd = gapsAhead(last, stride);
  return batchToTheEnd.length <= batch.length + SMALLEST_BATCH ? batchToTheEnd : batch;
}

/**
 * Fetches some stops into the cache. Whatever goes wrong here, single moves go on, and they report it.
 * @param {object} request
 * @param {string[]} texts the setting's text at each stop
 */
async function fetchStops(request, texts) {
  const target = cache; // the view may have changed by the time that the answer comes
  const key = costKey();
  const sentAt = performance.now();
  for (const text of texts) target.requested.add(text);
  requestTimes.push(sentAt);
  try {
    const response = await fetch(`${root}_stops`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...request, stops: texts }),
      signal: AbortSignal.timeout(REQUEST_TIMEOUT),
    });
    const bundle = readBundle(await response.arrayBuffer());
    for (const [text, stop] of bundle.stops) target.received.set(text, stop);
    for (const text of bundle.unreached ?? []) target.requested.delete(text);
    if (bundle.thinned) target.leastSnap = FARTHEST_SNAP;
    if (bundle.slow) suspension = { key, until: Date.now() + SLOW_FOR };
    if (bundle.swamped) swampedUntil = performance.now() + SWAMPED_FOR;
    if (bundle.busy) {
      crowdedUntil = performance.now() + CROWDED_FOR;
      throw new Error("busy");
    }
  } catch {
    for (const text of texts) target.requested.delete(text);
    suspension = { key, until: Date.now() + CROWDED_FOR };
  }
  requestTimes.splice(requestTimes.indexOf(sentAt), 1);
  const latest = moves.at(-1);
  if (latest && isUnsent(latest.track.name)) showStop(latest.track, latest.stop, latest.glides);
}

/**
 * Fetches the stops that a thumb at `stop` will soon need, and says whether stops can be shown at all.
 * @param {Track} track
 * @param {number} stop
 * @param {number} [velocity] in stops a second, if it is known beforehand
 */
export function prepare(track, stop, velocity) {
  const request = requestFor(track);
  if (!request) return false;
  moves = moves.filter((move) => move.track.name === track.name && performance.now() - move.time < SPEED_WINDOW);
  const isSuspended = suspension.key === costKey() && Date.now() < suspension.until;
  if (requestTimes.length < MOST_IN_FLIGHT && !isSuspended) {
    const texts = new Set(stopsToFetch(track, stop, velocity ?? thumbVelocity()).map(track.textAt));
    if (texts.size >= SMALLEST_BATCH) fetchStops(request, [...texts]);
  }
  return true;
}

/** Returns how many stops beside the pointer a gliding thumb may go. The quicker it moves, the less that shows. */
function snapReach() {
  const forItsSpeed = 1 + Math.ceil(Math.abs(thumbVelocity()) / STOPS_PER_SECOND);
  return Math.max(cache.leastSnap, Math.min(FARTHEST_SNAP, forItsSpeed));
}

/**
 * Shows a stop from the cache, waits for it, or else sends it as a single move. Says whether it was in the cache.
 * @param {Track} track
 * @param {number} stop
 * @param {boolean} glides
 */
function showStop(track, stop, glides) {
  const reach = glides ? snapReach() : 0;
  const exactText = track.textAt(stop);
  const nearStops = prepare(track, stop) ? stopsAround(stop, reach) : [];
  const nearTexts = nearStops.filter((near) => near >= 0 && near <= track.last).map(track.textAt);
  const cachedText = nearTexts.find((text) => cache.received.has(text));
  const now = performance.now();
  const lags = glides && !cachedText && now < swampedUntil;
  if (lags !== state.lags) update({ lags });
  if (cachedText) {
    showAhead(track.name, cachedText, cache.received.get(cachedText), exactText);
    return true;
  }
  const isOnItsWay = now - requestTimes[0] < LONGEST_WAIT && nearTexts.some((text) => cache.requested.has(text));
  const sparesTheServer = now < crowdedUntil && now - lastSingleMoveAt < CROWDED_PAUSE;
  if (glides && (lags || isOnItsWay || sparesTheServer)) {
    showAhead(track.name, exactText, undefined, exactText);
  } else {
    lastSingleMoveAt = now;
    slide(track.name, exactText);
  }
  return false;
}

/**
 * Moves a slider, and says whether the page could follow at once. While it `glides`, it may take a stop beside the one
 * asked for, if only that is at hand; the value shown is then that stop's too.
 * @param {Track} track
 * @param {number} stop
 * @param {boolean} glides
 * @param {number} time of the gesture, of which a busy page hears late
 */
export function moveTo(track, stop, glides, time = performance.now()) {
  const previousStop = moves.at(-1)?.stop ?? stop;
  const isJump = Math.abs(stop - previousStop) > track.last / 5;
  if (isJump) moves = []; // it says nothing about the speed
  moves.push({ track, stop, glides, time });
  return showStop(track, stop, glides);
}
