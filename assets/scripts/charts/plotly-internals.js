// All use of Plotly's private fields and of the SVG that it makes. tests/browser/test_explore.py compares the
// curves moved here with Plotly's own.
import { axesOf, unpacked } from "./figure.js";
import { ticksOf } from "./ticks.js";

/** @typedef {import("./figure.js").Trace} Trace */
/** @typedef {{range: number[], type: string, uirevision: string, _id: string, _offset: number, _length: number}} Axis */
/** @typedef {HTMLElement & {_fullLayout: Record<string, Axis>, data: Trace[], layout: import("./figure.js").Layout}} Drawn */

/** @type {WeakMap<Element, Record<string, Axis>>} The axes that have been given another range since Plotly drew them. */
const rescaled = new WeakMap();

/** @type {(plot: Drawn, name: string) => Axis} */
const axisOf = (plot, name) => rescaled.get(plot)?.[name] ?? plot._fullLayout[name];

/** @param {Element} element */
const datumOf = (element) => /** @type {any} */ (element).__data__;

/**
 * Pixels from the axis' left or top end. On a logarithmic axis, `place` is an exponent.
 * @param {Axis} axis
 * @param {number} place
 */
function along({ range, _id, _length }, place) {
  const share = (_id[0] === "x" ? place - range[0] : range[1] - place) / (range[1] - range[0]);
  return Math.round(Math.max(-1e5, Math.min(1e5, share * _length)) * 100) / 100;
}

/**
 * @param {Trace} trace
 * @param {Axis} xaxis
 * @param {Axis} yaxis
 */
function pixels({ x, y }, xaxis, yaxis) {
  const [xs, ys] = [unpacked(x), unpacked(y)];
  const points = [];
  /** @type {(axis: Axis, value: number | null) => number} */
  const place = (axis, value) => along(axis, axis.type === "log" ? Math.log10(value || NaN) : (value ?? NaN));
  for (let i = 0; i < xs.length; i++) points.push([place(xaxis, xs[i]), place(yaxis, ys[i])]);
  return points;
}

/** @param {number[] | undefined} point */
const isPlaced = (point) => point && !isNaN(point[0] + point[1]);
/** @type {(points: number[][], i: number) => number} */
const heading = (points, i) => (180 / Math.PI) * Math.atan2(points[i][1] - points[i - 1][1], points[i][0] - points[i - 1][0]);

/**
 * Leaves out points that lie on a straight line to within a tenth of a pixel, which most do.
 * @param {number[][]} points
 */
function pathThrough(points) {
  let [path, last] = ["", -1];
  points.forEach((point, i) => {
    if (!isPlaced(point)) return void (last = -1);
    if (last >= 0 && i - last < 8 && isPlaced(points[i + 1])) {
      const [from, to] = [points[last], points[i + 1]];
      const [ax, ay, bx, by] = [point[0] - from[0], point[1] - from[1], to[0] - point[0], to[1] - point[1]];
      if (ax * bx + ay * by >= 0 && Math.abs(ax * by - ay * bx) <= 0.05 * Math.hypot(ax + bx, ay + by)) return;
    }
    path += `${last < 0 ? "M" : "L"}${point[0]},${point[1]}`;
    last = i;
  });
  return path;
}

/**
 * @param {Element} group
 * @param {Trace} trace
 * @param {Drawn} plot
 */
function moveTrace(group, trace, plot) {
  const drawn = datumOf(group)[0].trace;
  const yName = drawn.yaxis.replace("y", "yaxis");
  const points = pixels(trace, axisOf(plot, "xaxis"), axisOf(plot, yName));
  group.querySelectorAll(".js-line").forEach((piece, i) => {
    const path = i ? "" : pathThrough(points);
    if (piece.getAttribute("d") !== path) piece.setAttribute("d", path);
  });
  // Plotly has built each arrowhead's first heading into its shape.
  const before = trace.marker?.angleref && pixels(drawn, plot._fullLayout.xaxis, plot._fullLayout[yName]);
  for (const marker of group.querySelectorAll(".point")) {
    const { i } = datumOf(marker);
    if (before && !trace.marker.size[i]) continue;
    const turn = before && i ? heading(points, i) - heading(before, i) : 0;
    if (isPlaced(points[i])) marker.setAttribute("transform", `translate(${points[i]}) rotate(${turn || 0})`);
  }
}

/**
 * Hides Plotly's ticks and grid on one axis, and shows copies of them for another range.
 * @param {Drawn} plot
 * @param {string} name
 * @param {{range: number[]}} wanted
 */
function rescale(plot, name, wanted) {
  const { type, uirevision, _id, _offset, _length } = plot._fullLayout[name];
  const axis = { type, uirevision, _id, _offset, _length, range: wanted.range };
  rescaled.set(plot, { ...rescaled.get(plot), [name]: axis });
  const isUpright = _id[0] === "y";
  const ticks = ticksOf(wanted, Math.max(2.5, _length / (isUpright ? 40 : 80)));
  plot.querySelectorAll(`.stand-in.${_id}`).forEach((copy) => copy.remove());
  const labels = [...plot.querySelectorAll(`.${_id}tick text`)];
  const originals = [...labels, ...plot.querySelectorAll(`.${_id}grid, .${_id}zl`)];
  originals.forEach((each) => each.classList.add("outgrown"));
  for (const original of originals.filter((each, i) => (each.matches("text") ? !i : !each.previousElementSibling && !each.matches(".zl")))) {
    for (const [place, text] of ticks) {
      const copy = /** @type {Element} */ (original.cloneNode());
      const at = _offset + along(axis, place);
      copy.setAttribute("class", `stand-in ${_id}`);
      copy.setAttribute("transform", original.getAttribute("transform")?.replace(isUpright ? /,[^)]*/ : /\([^,]*/, `${isUpright ? "," : "("}${at}`) ?? "");
      if (original.matches("text")) copy.textContent = text;
      original.closest(".subplot")?.prepend(copy);
    }
  }
  // Longer labels push the title aside.
  const longer = Math.max(...ticks.map(([, text]) => text.length)) - Math.max(...labels.map((each) => each.textContent?.length ?? 0));
  const title = /** @type {SVGElement | null} */ (isUpright ? plot.querySelector(`.g-${_id}title`) : null);
  if (title) title.style.translate = `${-0.45 * Math.max(0, longer)}em`;
}

/** @param {HTMLElement} element before Plotly draws on it */
export function restoreAxes(element) {
  rescaled.delete(element);
  element.querySelectorAll(".stand-in").forEach((copy) => copy.remove());
  element.querySelectorAll(".outgrown").forEach((each) => each.classList.remove("outgrown"));
  for (const each of element.querySelectorAll(".infolayer > g")) /** @type {SVGElement} */ (each).style.translate = "";
}

/**
 * Moves a drawn chart's curves without Plotly, whose quickest redraw takes longer than two frames of a drag.
 * An axis holds still while the curves fit it. Returns false, having done nothing, for a chart of another kind.
 * @param {HTMLElement} element
 * @param {import("./figure.js").Figure} figure differs from the drawn one only in its points, ranges and notes' places
 */
export function moveCurves(element, { data, layout }) {
  const plot = /** @type {Drawn} */ (element);
  /** @param {string} name */
  function fits(name) {
    const [{ range, uirevision }, shown] = [layout[name], axisOf(plot, name)];
    if (shown === plot._fullLayout[name] && uirevision === shown.uirevision) return !!range; // and keeps any zoom
    const [low, high] = shown.range;
    const isNearly = name === "xaxis" && range?.[0] >= 0 ? range[1] === high : range?.[1] - range?.[0] > (high - low) / 3;
    return range && range[0] >= low && range[1] <= high && isNearly;
  }
  const outgrown = axesOf(layout).filter((name) => !fits(name));
  const isPlain = (/** @type {string} */ name) => layout[name].range && !layout[name].tickvals && !layout.shapes.length;
  if (data.some((trace) => trace.type || trace.fill) || !outgrown.every(isPlain)) return false;
  for (const name of outgrown) rescale(plot, name, layout[name]);
  for (const group of plot.querySelectorAll(".scatterlayer .trace")) {
    const { index } = datumOf(group)[0].trace;
    moveTrace(group, data[index], plot);
    Object.assign(plot.data[index], { x: data[index].x, y: data[index].y });
  }
  for (const note of /** @type {NodeListOf<SVGElement>} */ (plot.querySelectorAll(".annotation"))) {
    const [now, drawn] = [layout, plot.layout].map(({ annotations }) => annotations[Number(note.dataset.index)]);
    if (!now.xref) note.style.translate = `${along(axisOf(plot, "xaxis"), now.x) - along(plot._fullLayout.xaxis, drawn.x)}px`;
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
  return Object.entries({ xaxis: clientX - area.left, yaxis: area.bottom - clientY }).map(([name, pixel]) => {
    const { range, type, _length } = axisOf(/** @type {Drawn} */ (element), name);
    const place = range[0] + ((range[1] - range[0]) * pixel) / _length;
    return type === "log" ? 10 ** place : place;
  });
}

/**
 * Return the place in the window at which a point is drawn, or null before the axes are.
 * @param {HTMLElement} element
 * @param {number} x
 * @param {number} y
 */
export function placeOf(element, x, y) {
  const area = element.querySelector(".nsewdrag")?.getBoundingClientRect();
  if (!area) return null;
  const [across, down] = Object.entries({ xaxis: x, yaxis: y }).map(([name, value]) => {
    const axis = axisOf(/** @type {Drawn} */ (element), name);
    return along(axis, axis.type === "log" ? Math.log10(value) : value);
  });
  return { clientX: area.left + across, clientY: area.top + down };
}
