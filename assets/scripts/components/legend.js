// Shows a chart's legend. Unlike Plotly's, it wraps without moving the axes and works by keyboard.
import { groupOf, unescaped } from "../charts/figure.js";
import { prose } from "../markup.js";
import { h } from "../react.js";

/** @typedef {import("../charts/figure.js").Trace} Trace */

/** @type {Record<string, string>} The SVG pattern for each of Plotly's dashes. */
const DASH_PATTERNS = { dash: "6 4", dot: "2 3", dashdot: "6 3 2 3", longdash: "14 4", longdashdot: "10 3 2 3" };
/** @type {Record<string, string>} The character for each of Plotly's markers. */
const GLYPHS = {
  circle: "●",
  "circle-open": "○",
  square: "■",
  diamond: "◆",
  "diamond-open": "◇",
  star: "★",
  x: "✕",
  "triangle-right": "▶",
  "triangle-up-open": "△",
  "triangle-down": "▼",
  "triangle-down-open": "▽",
};

/**
 * Returns the character that stands for a trace of markers or bars.
 * @param {Trace} trace
 */
function glyphOf({ type, marker }) {
  if (type !== "bar") return GLYPHS[marker.symbol];
  return marker.pattern.shape ? "▨" : "■";
}

/**
 * Returns a small sample of a trace's line, marker or bar.
 * @param {Trace} trace
 */
function sampleOf(trace) {
  const { line, marker } = trace;
  const { color } = line ?? marker;
  const style = { color: color.startsWith("--") ? `var(${color})` : color };
  if (!line) return h("b", { style, "aria-hidden": true }, glyphOf(trace));
  const stroke = { x2: 22, y1: 5, y2: 5, stroke: "currentColor", strokeWidth: line.width, strokeDasharray: DASH_PATTERNS[line.dash] };
  return h("svg", { viewBox: "0 0 22 10", style, "aria-hidden": true }, h("line", stroke));
}

/**
 * Turns a trace's name from Plotly's markup into elements.
 * @param {Trace} trace
 */
function nameOf({ name = "" }) {
  const parts = name.split(/<\/?sub>/); // every second part is a subscript
  return prose(parts.map((part, i) => (i % 2 ? ["sub", {}, part] : unescaped(part))));
}

/**
 * Shows a switch for each trace that is listed. `hidden` holds the groups of traces that are switched off.
 * @param {{data: Trace[], hidden: string[], setHidden: (groups: string[]) => void}} props
 */
export function Legend({ data, hidden, setHidden }) {
  const listed = data.filter((trace) => trace.showlegend !== false);
  const entries = listed.map((trace) => {
    const group = groupOf(trace);
    const isShown = !hidden.includes(group);
    const onClick = () => setHidden(isShown ? [...hidden, group] : hidden.filter((other) => other !== group));
    const button = { type: "button", role: "switch", "aria-checked": isShown, title: isShown ? "Hide" : "Show", onClick };
    return h("li", null, h("button", button, sampleOf(trace), h("span", null, ...nameOf(trace))));
  });
  return h("ul", { className: "legend" }, ...entries);
}
