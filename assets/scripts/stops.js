// Fetches what the page shows at a slider's stops before the thumb gets there, so that a drag does not wait for the
// network. Where a stop is not at hand, the move goes to the server as any edit does.
import { readBundle } from "./bundle.js";
import { root } from "./dash.js";
import { isUnsent, mustWait, showAhead, slide } from "./live.js";
import { acceptedView, state, update } from "./store.js";

/**
 * A slider's stops are numbered from 0 to `last`. `textAt` gives the text that the setting `name` has at one.
 * @typedef {{name: string, last: number, textAt: (stop: number) => string}} Track
 */

const AT_A_GRAB = 10; // stops on each side
const A_SECOND = 45; // stops to fetch for each second of a drag; a quicker thumb passes over some
const LOOK_AHEAD = 0.55; // seconds
const FETCH_AHEAD = 1.5;
const FEWEST = 5;
const FARTHEST_FETCH = 90; // stops
const MOST_KEPT = 800;
const FARTHEST_SNAP = 6;
const PATIENCE = 400; // milliseconds for which a drag waits for stops that are on their way
const CROWDED_FOR = 1000;
const CROWDED_PAUSE = 500; // between single moves then, which would cost a busy server more than the stops
const SWAMPED_FOR = 1500; // then the charts wait for the thumb to rest
const SLOW_FOR = 30_000;

/** The stops of one slider, with everything else as it is now. */
let held = { key: "", found: /** @type {Map<string, import("./bundle.js").Stop>} */ (new Map()), asked: new Set(), snap: 0 };
/** @type {number[]} When each request in flight was sent. */
const inFlight = [];
let [crowdedUntil, swampedUntil, lastSingle] = [0, 0, 0];
let slow = { key: "", until: 0 };
/** @type {{track: Track, stop: number, glides: boolean, time: number}[]} The latest moves, oldest first. */
let moves = [];

/** @param {Element} card */
function isUnseen(card) {
  const { top, bottom, height } = card.getBoundingClientRect();
  return Math.min(bottom, innerHeight) - Math.max(top, 0) < Math.min(100, height / 2); // its title and legend, at most
}

/** @type {(stop: number, reach: number) => number[]} Nearest first. */
const around = (stop, reach) => Array.from({ length: 2 * reach + 1 }, (_, i) => stop + (i % 2 ? (i + 1) / 2 : -i / 2));

const slowKey = () => `${state.frame} ${state.settings.t_end}`;

/**
 * What to ask the server, or nothing while other edits are on their way. Forgets stops that no longer hold.
 * @param {Track} track
 */
function questionFor({ name }) {
  if (mustWait() || [...state.edits].some(([other, { error }]) => other !== name && !error)) return null;
  const unseen = [...document.querySelectorAll("[data-card]")].filter(isUnseen).map((card) => card.getAttribute("data-card"));
  const view = acceptedView();
  const others = view.settings.filter(([setting]) => setting !== name && !(name.endsWith("@") && setting.startsWith(name)));
  const key = JSON.stringify([view.model, name, others.sort(), unseen]);
  if (key !== held.key || held.found.size > MOST_KEPT) held = { key, found: new Map(), asked: new Set(), snap: 0 };
  return { ...view, slider: name, unseen };
}

/** In stops a second, with the sign of the latest moves. A turn does not count as slowing down. */
function speed() {
  if (moves.length < 3) return 0;
  const [first, earlier, last] = [moves[0], moves[moves.length - 3], moves[moves.length - 1]];
  const way = moves.slice(1).reduce((sum, move, i) => sum + Math.abs(move.stop - moves[i].stop), 0);
  return ((last.stop < earlier.stop ? -1000 : 1000) * way) / Math.max(last.time - first.time, 30);
}

/**
 * The stops to fetch next, nearest first. There are none while those just ahead are at hand or on their way.
 * @param {Track} track
 * @param {number} from
 * @param {number} velocity
 */
function wanted({ last, textAt }, from, velocity) {
  const pace = Math.abs(velocity);
  const stride = Math.max(1, pace / A_SECOND);
  const reach = Math.floor(stride * 0.8);
  /** @param {number} stop */
  function isGap(stop) {
    for (let near = Math.max(0, stop - reach); near <= Math.min(last, stop + reach); near++) if (held.asked.has(textAt(near))) return false;
    return stop >= 0 && stop <= last;
  }
  /** @type {(length: number, step: number) => number[]} */
  const ahead = (length, step) => Array.from({ length: length / step + 1 }, (_, i) => from + Math.sign(velocity) * Math.round(i * step)).filter(isGap);
  if (!velocity) return around(from, 4).some(isGap) ? around(from, AT_A_GRAB).filter(isGap) : [];
  // A batch has a cost of its own, so a few gaps are left to their neighbours.
  if (ahead(Math.min(FARTHEST_FETCH / 2, Math.max(8, pace * LOOK_AHEAD)), 1).length < 2) return [];
  const stops = ahead(Math.min(FARTHEST_FETCH, Math.max(3 * AT_A_GRAB, pace * FETCH_AHEAD)), stride);
  const nearEnd = ahead(last, stride);
  return nearEnd.length <= stops.length + FEWEST ? nearEnd : stops;
}

/**
 * Whatever goes wrong here, single moves go on, and they report it.
 * @param {object} question
 * @param {string[]} stops
 */
async function fetchStops(question, stops) {
  const [into, key, sent] = [held, slowKey(), performance.now()];
  stops.forEach((text) => into.asked.add(text));
  inFlight.push(sent);
  try {
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ ...question, stops }) };
    const response = await fetch(`${root}_stops`, { ...request, signal: AbortSignal.timeout(5000) });
    const bundle = readBundle(await response.arrayBuffer());
    bundle.stops.forEach((stop, text) => into.found.set(text, stop));
    if (bundle.thinned) into.snap = FARTHEST_SNAP;
    bundle.unreached?.forEach((text) => into.asked.delete(text));
    if (bundle.slow) slow = { key, until: Date.now() + SLOW_FOR };
    if (bundle.busy) crowdedUntil = performance.now() + CROWDED_FOR;
    if (bundle.swamped) swampedUntil = performance.now() + SWAMPED_FOR;
    if (bundle.busy) throw new Error("busy");
  } catch {
    stops.forEach((text) => into.asked.delete(text));
    slow = { key, until: Date.now() + CROWDED_FOR };
  }
  inFlight.splice(inFlight.indexOf(sent), 1);
  const latest = moves.at(-1);
  if (latest && isUnsent(latest.track.name)) follow(latest.track, latest.stop, latest.glides);
}

/**
 * Fetches the stops that a thumb at `stop` will soon need. Says whether stops can be shown at all.
 * @param {Track} track
 * @param {number} stop
 * @param {number} [velocity] in stops a second, if it is known beforehand
 */
export function prepare(track, stop, velocity) {
  const question = questionFor(track);
  if (!question) return false;
  moves = moves.filter((move) => move.track.name === track.name && performance.now() - move.time < 400);
  if (inFlight.length < 2 && !(slow.key === slowKey() && Date.now() < slow.until)) {
    const texts = new Set(wanted(track, stop, velocity ?? speed()).map(track.textAt));
    if (texts.size >= FEWEST) fetchStops(question, [...texts]);
  }
  return true;
}

/**
 * @param {Track} track
 * @param {number} stop
 * @param {boolean} glides
 */
function follow(track, stop, glides) {
  const reach = glides ? Math.max(held.snap, Math.min(FARTHEST_SNAP, 1 + Math.ceil(Math.abs(speed()) / A_SECOND))) : 0;
  const exact = track.textAt(stop);
  const near = prepare(track, stop) ? around(stop, reach).filter((each) => each >= 0 && each <= track.last).map(track.textAt) : [];
  const text = near.find((each) => held.found.has(each));
  const now = performance.now();
  const isComing = now - inFlight[0] < PATIENCE && near.some((each) => held.asked.has(each));
  const lags = glides && !text && now < swampedUntil;
  if (lags !== state.lags) update({ lags });
  if (text || lags || (glides && (isComing || (now < crowdedUntil && now - lastSingle < CROWDED_PAUSE)))) {
    showAhead(track.name, text ?? exact, text ? held.found.get(text) : undefined, exact);
  } else {
    lastSingle = now;
    slide(track.name, exact);
  }
  return !!text;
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
  if (Math.abs(stop - (moves.at(-1)?.stop ?? stop)) > track.last / 5) moves = []; // a jump is no speed
  moves.push({ track, stop, glides, time });
  return follow(track, stop, glides);
}
