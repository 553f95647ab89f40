// A chart's legend. Unlike Plotly's, it wraps without moving the axes and works by keyboard.
import { groupOf, unescaped } from "../charts/figure.js";
import { prose } from "../markup.js";
import { h } from "../react.js";

/** @typedef {import("../charts/figure.js").Trace} Trace */

/** @type {Record<string, string>} */
const DASHES = { dash: "6 4", dot: "2 3", dashdot: "6 3 2 3", longdash: "14 4", longdashdot: "10 3 2 3" };
/** @type {Record<string, string>} */
const GLYPHS = { circle: "●", "circle-open": "○", square: "■", diamond: "◆", "diamond-open": "◇", star: "★", x: "✕", "triangle-right": "▶", "triangle-up-open": "△", "triangle-down": "▼", "triangle-down-open": "▽" };

/** @param {Trace} trace */
function sample({ line, marker, type }) {
  const { color } = line ?? marker;
  const style = { color: color.startsWith("--") ? `var(${color})` : color };
  if (!line) return h("b", { style, "aria-hidden": true }, type === "bar" ? (marker.pattern.shape ? "▨" : "■") : GLYPHS[marker.symbol]);
  const stroke = { x2: 22, y1: 5, y2: 5, stroke: "currentColor", strokeWidth: line.width, strokeDasharray: DASHES[line.dash] };
  return h("svg", { viewBox: "0 0 22 10", style, "aria-hidden": true }, h("line", stroke));
}

/** @param {{data: Trace[], hidden: string[], setHidden: (groups: string[]) => void}} props */
export function Legend({ data, hidden, setHidden }) {
  /** @param {Trace} trace */
  function entry(trace) {
    const group = groupOf(trace);
    const isShown = !hidden.includes(group);
    const onClick = () => setHidden(isShown ? [...hidden, group] : hidden.filter((each) => each !== group));
    const name = prose((trace.name ?? "").split(/<\/?sub>/).map((part, i) => (i % 2 ? ["sub", {}, part] : unescaped(part))));
    const button = { type: "button", role: "switch", "aria-checked": isShown, title: isShown ? "Hide" : "Show", onClick };
    return h("li", null, h("button", button, sample(trace), h("span", null, ...name)));
  }
  return h("ul", { className: "legend" }, ...data.filter((trace) => trace.showlegend !== false).map(entry));
}
