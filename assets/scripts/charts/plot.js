// Draws one chart, and decides when to draw it in full and when only to move its curves.
import { axesOf, unpacked } from "./figure.js";
import { sized } from "./fitting.js";
import { moveCurves, restoreAxes } from "./plotly-internals.js";

/** @typedef {import("./figure.js").Figure} Figure */
/** @typedef {"drawn" | "zoomed" | "failed"} Status */

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const MOVABLE_KEYS = ["range", "uirevision", "dtick", "x"]; // what `moveCurves` can change without a full draw
const REST = 300; // milliseconds without a new figure, after which a drag counts as resting
const RETRY_DELAY = 1000;
const MOST_RETRIES = 3;
const RANGE_TOLERANCE = 1e-6; // of an axis' length; Plotly's arithmetic can move an end by less

/** @type {Set<Plot>} Holds the plots that are on the page. */
export const plots = new Set();

/**
 * Returns a key for all of a figure except its points, the places of its notes and the extent of its axes.
 * @param {Figure} figure
 */
function outlineOf({ data, layout }) {
  // Of all markers, only the marks of events can change in number without a full draw.
  const traces = data.map(({ x, y: _y, ...rest }) => (rest.mode === "markers" && !rest.guide ? [rest, unpacked(x).length] : rest));
  return JSON.stringify([layout, traces], (key, value) => (MOVABLE_KEYS.includes(key) ? undefined : value));
}

/** Keeps one element's Plotly chart in step with its figure and its size. */
export class Plot {
  /** @type {(theme?: string) => Figure} */
  #figure = () => ({ data: [], layout: {} });
  #outline = "";
  /** @type {[string, number[] | undefined][]} Each axis that can be zoomed, with its full range. */
  #ranges = [];
  #isInSight = true;
  #isListening = false;
  #failures = 0;
  #timer = 0;
  #frame = 0;

  /**
   * Takes charge of an element. `report` is told whenever the chart is drawn, is zoomed or has failed.
   * @param {HTMLElement} element
   * @param {(status: Status) => void} report
   */
  constructor(element, report) {
    this.element = /** @type {HTMLElement & {layout: Figure["layout"], on: (event: string, listener: () => void) => void}} */ (element);
    this.report = report;
    this.observers = [
      new IntersectionObserver((entries) => {
        this.#isInSight = entries[entries.length - 1].isIntersecting;
      }),
      new ResizeObserver(() => {
        if (this.#hasResized()) this.draw();
      }),
    ];
    this.observers.forEach((observer) => observer.observe(element));
    plots.add(this);
  }

  /**
   * Shows a new figure at the next frame. It is given as a function, because printing needs it in another theme.
   * @param {(theme?: string) => Figure} figure
   * @param {boolean} [isStale] whether a newer figure is to come, so that this one is not worth drawing
   */
  show(figure, isStale) {
    this.#figure = figure;
    this.#cancel();
    if (isStale) return;
    // A chart that is out of sight waits for a rest in the drag.
    if (this.#isInSight) this.#frame = requestAnimationFrame(() => this.#follow());
    else this.#drawAfter(REST);
  }

  /**
   * Has Plotly draw the figure in full. If that fails, the chart is emptied and tried again a few times.
   * @param {string} [theme]
   */
  async draw(theme) {
    this.#cancel();
    try {
      const { data, layout } = this.#figure(theme);
      const { element } = this;
      this.#outline = outlineOf({ data, layout });
      const zoomableAxes = axesOf(layout).filter((name) => !layout[name].fixedrange);
      this.#ranges = zoomableAxes.map((name) => [name, layout[name].range?.slice()]);
      restoreAxes(element);
      await Plotly.react(element, data, sized(layout, element.clientWidth, element.clientHeight), CONFIG);
      if (!plots.has(this)) return;
      if (!this.#isListening) element.on("plotly_relayout", () => this.#reportZoom());
      this.#isListening = true;
      this.#failures = 0;
      this.#reportZoom();
    } catch (error) {
      console.error(error);
      this.#outline = "";
      this.#isListening = false;
      this.report("failed");
      Plotly.purge(this.element); // the old curves would mislead
      this.#failures += 1;
      if (this.#failures <= MOST_RETRIES && plots.has(this)) this.#drawAfter(RETRY_DELAY);
    }
  }

  /** Stops drawing, and frees what Plotly holds. */
  remove() {
    this.observers.forEach((observer) => observer.disconnect());
    this.#cancel();
    plots.delete(this);
    Plotly.purge(this.element);
  }

  /** Only moves the curves and ticks if that is enough, as in a drag. The full draw follows when the drag rests. */
  #follow() {
    try {
      const figure = this.#figure();
      if (outlineOf(figure) === this.#outline && moveCurves(this.element, figure)) return this.#drawAfter(REST);
    } catch {
      // Plotly's markup is not what we expect, so it draws by itself.
    }
    this.draw();
  }

  /** Reports whether any axis shows less or more than its full range. */
  #reportZoom() {
    const isZoomed = this.#ranges.some(([name, fullRange]) => {
      const { range, autorange } = this.element.layout[name];
      if (!fullRange) return autorange === false;
      const tolerance = RANGE_TOLERANCE * Math.abs(fullRange[1] - fullRange[0]);
      return fullRange.some((end, i) => Math.abs(end - range[i]) > tolerance);
    });
    this.report(isZoomed ? "zoomed" : "drawn");
  }

  /** Says whether the element is visible and no longer has the size for which it was drawn. */
  #hasResized() {
    const { clientWidth, clientHeight, layout } = this.element;
    return this.#outline && clientWidth && (clientWidth !== layout.width || clientHeight !== layout.height);
  }

  /**
   * Schedules a full draw.
   * @param {number} milliseconds
   */
  #drawAfter(milliseconds) {
    this.#timer = setTimeout(() => this.draw(), milliseconds);
  }

  /** Cancels any scheduled drawing. */
  #cancel() {
    clearTimeout(this.#timer);
    cancelAnimationFrame(this.#frame);
  }
}
