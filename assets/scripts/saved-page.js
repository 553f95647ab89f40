// Puts an interactive page together from the server's document and many computed views; the routes are in
// hivdash/web/routes/saved_page.py, and the page's own scripts in saved/.
//
// The page holds a view for every combination of its sliders' values. It begins with a few values of each slider, and
// then adds values between them, one slider at a time, for as long as the result promises to stay within the budgets.
// Some views cost far more than others, so a promise can fail. Then the round that is under way is given up.
import { readBundle } from "./bundle.js";
import { pause } from "./channel.js";
import { positionOf, stepsOf, valueAt } from "./components/scale.js";
import { askRoute } from "./downloads.js";

/** @typedef {{parameter: string, name: string, scale: import("./components/scale.js").Scale, value: string}} Chosen */
/** @typedef {{model: string, settings: string[][]}} View */
/** @typedef {{name: string, start: string, values: string[], stops: number[]}} Axis A slider's values in rising order, with the stop of each. */

const STRIDES = [40, 20, 10, 5, 1]; // between the stops that are kept; each divides the one before, so no view is wasted
const MOST_BYTES = 5_800_000;
const PLANNED_SECONDS = 10;
const MOST_SECONDS = 12.5; // only the first round may take longer
const LARGEST_BATCH = 64;
const VIEWS_PLACE = "<!--views-->"; // as in hivdash/web/saved/document.py

/**
 * Lists a slider's values at every `stride`th stop, in rising order. Its present value is always among them.
 * @param {Chosen} slider
 * @param {number} stride
 * @returns {Axis}
 */
function axisAtStride({ name, scale, value }, stride) {
  const stops = Array.from({ length: stepsOf(scale) / stride + 1 }, (_, i) => i * stride);
  const others = stops.filter((stop) => stop !== positionOf(Number(value), scale)).map((stop) => String(valueAt(stop, scale)));
  const values = [value, ...new Set(others.filter((text) => Number(text) !== Number(value)))].sort((a, b) => Number(a) - Number(b));
  return { name, start: value, values, stops: values.map((text) => positionOf(Number(text), scale)) };
}

/**
 * Lists every combination of the sliders' values, each written as a query.
 * @param {Axis[]} axes
 */
function positionsOf(axes) {
  /** @type {string[][][]} */
  let combinations = [[]];
  for (const { name, values } of axes) combinations = combinations.flatMap((pairs) => values.map((value) => [...pairs, [name, value]]));
  return combinations.map((pairs) => String(new URLSearchParams(pairs)));
}

/**
 * Compresses some bytes, and writes them in base64, which can stand in HTML whatever text they hold.
 * @param {BlobPart} content
 * @returns {Promise<string>}
 */
async function packed(content) {
  const compressed = await new Response(new Blob([content]).stream().pipeThrough(new CompressionStream("gzip"))).blob();
  const reader = new FileReader();
  await new Promise((resolve) => {
    reader.onload = resolve;
    reader.readAsDataURL(compressed);
  });
  return String(reader.result).split(",")[1];
}

/** The views that have been computed so far, as the script elements that will hold them. */
class Views {
  /** @type {string[]} */
  elements = [];
  /** @type {Set<string>} */
  positions = new Set();
  bytes = 0;
  seconds = 0;
  #batch = LARGEST_BATCH / 2;

  /** @param {View} view with the page's sliders among its settings */
  constructor(view) {
    this.view = view;
  }

  /**
   * Has the server compute the next few of some positions. It says which it had no time for.
   * @param {string[]} missing
   */
  async fetchSome(missing) {
    const begun = performance.now();
    const response = await askRoute("_saved/views", JSON.stringify({ ...this.view, stops: missing.slice(0, this.#batch) }));
    const buffer = await response.arrayBuffer();
    const { stops, unreached } = readBundle(buffer);
    for (const position of stops.keys()) this.positions.add(position);
    // The runs of a batch are solved together, so those that are not reached are wasted work.
    this.#batch = unreached?.length ? stops.size + 4 : Math.min(LARGEST_BATCH, 2 * this.#batch);
    const element = `<script class="views" type="application/gzip">${await packed(buffer)}</script>\n`;
    this.elements.push(element);
    this.bytes += element.length;
    this.seconds += (performance.now() - begun) / 1000;
  }

  /**
   * Estimates how many views the budgets allow in all, from what those so far have cost.
   * @param {number} otherBytes the size of the rest of the page
   */
  affordable(otherBytes) {
    return this.positions.size * Math.min((MOST_BYTES - otherBytes) / this.bytes, PLANNED_SECONDS / this.seconds);
  }
}

/**
 * Gives the coarsest slider its next finer stride. Returns null if every slider has all its stops.
 * @param {number[]} levels for each slider, a place in STRIDES
 */
function refined(levels) {
  const lowest = Math.min(...levels);
  if (lowest >= STRIDES.length - 1) return null;
  return levels.map((level, i) => (i === levels.indexOf(lowest) ? level + 1 : level));
}

/**
 * Makes the file for a view and some of its sliders. Resolves to null if the work was cancelled.
 * @param {View} shown
 * @param {Chosen[]} sliders
 * @param {{report: (share: number) => void, signal: AbortSignal}} progress
 * @returns {Promise<{file: Blob, counts: number[]} | null>} with the number of values that each slider has
 */
export async function interactivePage(shown, sliders, { report, signal }) {
  const listed = sliders.map(({ parameter }) => parameter).join(",") || "none";
  const view = { model: shown.model, settings: [...shown.settings.filter(([name]) => name !== "sliders"), ["sliders", listed]] };
  const html = await (await askRoute("_saved/document", JSON.stringify(view))).text();
  const views = new Views(view);

  /** @param {number[]} levels for each slider, a place in STRIDES */
  const axesAt = (levels) => sliders.map((slider, i) => axisAtStride(slider, STRIDES[levels[i]]));
  const mostPositions = sliders.length === 1 ? positionsOf(axesAt([STRIDES.length - 1])).length : Infinity;

  /**
   * Computes the views that are missing at some levels. Resolves to whether all were had, within any budgets.
   * @param {number[]} levels
   * @param {boolean} isRequired whether the budgets do not apply
   */
  async function complete(levels, isRequired) {
    const positions = positionsOf(axesAt(levels));
    const missing = () => positions.filter((position) => !views.positions.has(position));
    while (missing().length) {
      const secondsLeft = MOST_SECONDS - views.seconds;
      if (signal.aborted || (!isRequired && secondsLeft <= 0)) return false;
      const answer = views.fetchSome(missing()).then(() => true);
      const isInTime = await (isRequired ? answer : Promise.race([answer, pause(1000 * secondsLeft).then(() => false)]));
      if (signal.aborted || !isInTime) return false;
      report(views.positions.size / Math.max(positions.length, Math.min(mostPositions, views.affordable(html.length))));
    }
    return isRequired || html.length + views.bytes <= MOST_BYTES;
  }

  let levels = sliders.map(() => 0);
  await complete(levels, true);
  let elements = [...views.elements];
  for (let finer = refined(levels); finer; finer = refined(levels)) {
    if (positionsOf(axesAt(finer)).length > views.affordable(html.length) || !(await complete(finer, false))) break;
    levels = finer;
    elements = [...views.elements];
  }
  if (signal.aborted) return null;

  const axes = axesAt(levels);
  const index = `<script id="axes" type="application/gzip">${await packed(JSON.stringify(axes))}</script>\n`;
  const [before, after] = html.split(VIEWS_PLACE);
  return { file: new Blob([before, index, ...elements, after], { type: "text/html" }), counts: axes.map(({ values }) => values.length) };
}
