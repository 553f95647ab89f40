// All use of Plotly's private fields and of the SVG that it makes. tests/browser/test_explore.py compares the
// curves moved here with Plotly's own.
import { axesOf, unpacked } from "./figure.js";

/** @typedef {import("./figure.js").Trace} Trace */
/** @typedef {{range: number[], c2p: (value: number) => number, p2d: (pixel: number) => number}} Axis */
/** @typedef {HTMLElement & {_fullLayout: Record<string, Axis>, data: Trace[]}} Drawn */

/** @param {Element} element */
const datumOf = (element) => /** @type {any} */ (element).__data__;

/**
 * @param {Trace} trace
 * @param {Axis} xaxis
 * @param {Axis} yaxis
 */
function pixels({ x, y }, xaxis, yaxis) {
  const ys = unpacked(y);
  /** @type {(axis: Axis, value: number | null) => number} */
  const place = (axis, value) => Math.round(Math.max(-1e5, Math.min(1e5, axis.c2p(value ?? NaN))) * 100) / 100;
  return Array.from(unpacked(x), (value, i) => [place(xaxis, value), place(yaxis, ys[i])]);
}

/** @param {number[] | undefined} point */
const isPlaced = (point) => point && !isNaN(point[0] + point[1]);
/** @type {(points: number[][], i: number) => number} */
const heading = (points, i) => (180 / Math.PI) * Math.atan2(points[i][1] - points[i - 1][1], points[i][0] - points[i - 1][0]);

/**
 * @param {Element} group
 * @param {Trace} trace
 * @param {Record<string, Axis>} layout
 */
function moveTrace(group, trace, layout) {
  const drawn = datumOf(group)[0].trace;
  const yaxis = layout[drawn.yaxis.replace("y", "yaxis")];
  const points = pixels(trace, layout.xaxis, yaxis);
  const path = points.map((point, i) => (isPlaced(point) ? (isPlaced(points[i - 1]) ? "L" : "M") + point : "")).join("");
  group.querySelectorAll(".js-line").forEach((piece, i) => piece.setAttribute("d", i ? "" : path));
  // Plotly has built each arrowhead's first heading into its shape.
  const before = trace.marker?.angleref && pixels(drawn, layout.xaxis, yaxis);
  for (const marker of group.querySelectorAll(".point")) {
    const { i } = datumOf(marker);
    const turn = before && i ? heading(points, i) - heading(before, i) : 0;
    if (isPlaced(points[i])) marker.setAttribute("transform", `translate(${points[i]}) rotate(${turn || 0})`);
  }
}

/**
 * Moves a drawn chart's curves without Plotly, whose quickest redraw takes most of a drag's time.
 * Returns false, having done nothing, if they no longer fit its axes.
 * @param {HTMLElement} element
 * @param {import("./figure.js").Figure} figure differs from the drawn one only in its points and ranges
 */
export function moveCurves(element, { data, layout }) {
  const plot = /** @type {Drawn} */ (element);
  /** @param {string} name */
  function fits(name) {
    const [{ range }, [low, high]] = [layout[name], plot._fullLayout[name].range];
    return range && range[0] >= low && range[1] <= high && range[1] - range[0] > (high - low) / 3;
  }
  if (data.some((trace) => trace.type || trace.fill) || !axesOf(layout).every(fits)) return false;
  for (const group of plot.querySelectorAll(".scatterlayer .trace")) {
    const { index } = datumOf(group)[0].trace;
    moveTrace(group, data[index], plot._fullLayout);
    Object.assign(plot.data[index], { x: data[index].x, y: data[index].y });
  }
  return true;
}

/**
 * The values under the pointer, if it is inside the axes. Plotly's own click event reports only data points.
 * @param {HTMLElement} element
 * @param {{clientX: number, clientY: number}} pointer
 */
export function pointAt(element, { clientX, clientY }) {
  const area = element.querySelector(".nsewdrag")?.getBoundingClientRect();
  if (!area || clientX < area.left || clientX > area.right || clientY < area.top || clientY > area.bottom) return null;
  const { xaxis, yaxis } = /** @type {Drawn} */ (element)._fullLayout;
  return [xaxis.p2d(clientX - area.left), yaxis.p2d(clientY - area.top)];
}
