// One chart's drawing: when to draw it in full, and when only to move its curves.
import { axesOf, unpacked } from "./figure.js";
import { sized } from "./fitting.js";
import { moveCurves, restoreAxes } from "./plotly-internals.js";

/** @typedef {import("./figure.js").Figure} Figure */
/** @typedef {"drawn" | "zoomed" | "failed"} Status */

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
/** @type {Set<Plot>} Those on the page. */
export const plots = new Set();

/**
 * Everything about a figure except its points, the places of its notes and the extent of its axes.
 * @param {Figure} figure
 */
function outlineOf({ data, layout }) {
  const traces = data.map(({ x, y: _y, ...rest }) => (rest.mode === "markers" ? [rest, unpacked(x).length] : rest));
  return JSON.stringify([layout, traces], (key, value) => (["range", "uirevision", "dtick", "x"].includes(key) ? undefined : value));
}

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
   * @param {HTMLElement} element
   * @param {(status: Status) => void} report
   */
  constructor(element, report) {
    this.element = /** @type {HTMLElement & {layout: Figure["layout"], on: (event: string, listener: () => void) => void}} */ (element);
    this.report = report;
    this.observers = [
      new IntersectionObserver((entries) => (this.#isInSight = entries[entries.length - 1].isIntersecting)),
      new ResizeObserver(() => this.#hasResized() && this.draw()),
    ];
    this.observers.forEach((observer) => observer.observe(element));
    plots.add(this);
  }

  /**
   * @param {(theme?: string) => Figure} figure
   * @param {boolean} [isStale] then a newer one is to come, and this is not worth drawing
   */
  show(figure, isStale) {
    this.#figure = figure;
    this.#cancel();
    if (isStale) return;
    // A chart that is out of sight waits for a rest in the drag.
    if (this.#isInSight) this.#frame = requestAnimationFrame(() => this.#follow());
    else this.#drawAfter(300);
  }

  /** @param {string} [theme] */
  async draw(theme) {
    this.#cancel();
    try {
      const { data, layout } = this.#figure(theme);
      const { element } = this;
      this.#outline = outlineOf({ data, layout });
      this.#ranges = axesOf(layout).flatMap((name) => (layout[name].fixedrange ? [] : [[name, layout[name].range?.slice()]]));
      restoreAxes(element);
      await Plotly.react(element, data, sized(layout, element.clientWidth, element.clientHeight), CONFIG);
      if (!plots.has(this)) return;
      if (!this.#isListening) element.on("plotly_relayout", () => this.#reportZoom());
      [this.#isListening, this.#failures] = [true, 0];
      this.#reportZoom();
    } catch (error) {
      console.error(error);
      [this.#outline, this.#isListening] = ["", false];
      this.report("failed");
      Plotly.purge(this.element); // the old curves would mislead
      if (this.#failures++ < 3 && plots.has(this)) this.#drawAfter(1000);
    }
  }

  remove() {
    this.observers.forEach((observer) => observer.disconnect());
    this.#cancel();
    plots.delete(this);
    Plotly.purge(this.element);
  }

  /** During a drag the curves and ticks only move. The full draw follows when the drag rests. */
  #follow() {
    try {
      const figure = this.#figure();
      if (outlineOf(figure) === this.#outline && moveCurves(this.element, figure)) return this.#drawAfter(300);
    } catch {
      // Plotly's markup is not what we expect, so it draws by itself.
    }
    this.draw();
  }

  #reportZoom() {
    const isZoomed = this.#ranges.some(([name, full]) => {
      const { range, autorange } = this.element.layout[name];
      return full ? full.some((end, i) => Math.abs(end - range[i]) > 1e-6 * Math.abs(full[1] - full[0])) : autorange === false;
    });
    this.report(isZoomed ? "zoomed" : "drawn");
  }

  #hasResized() {
    const { clientWidth, clientHeight, layout } = this.element;
    return this.#outline && clientWidth && (clientWidth !== layout.width || clientHeight !== layout.height);
  }

  /** @param {number} milliseconds */
  #drawAfter(milliseconds) {
    this.#timer = setTimeout(() => this.draw(), milliseconds);
  }

  #cancel() {
    clearTimeout(this.#timer);
    cancelAnimationFrame(this.#frame);
  }
}
