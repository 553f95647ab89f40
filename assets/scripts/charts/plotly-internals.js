// Holds all use of Plotly's private fields and of the SVG that it makes. tests/browser/test_explore.py compares the
// curves moved here with Plotly's own.
import { axesOf, unpacked } from "./figure.js";
import { ticksOf } from "./ticks.js";

/** @typedef {import("./figure.js").Trace} Trace */
/** @typedef {{range: number[], type: string, uirevision: string, _id: string, _offset: number, _length: number}} Axis */
/** @typedef {HTMLElement & {_fullLayout: Record<string, Axis>, data: Trace[], layout: import("./figure.js").Layout}} Drawn */

/** @type {WeakMap<Element, Record<string, Axis>>} The axes that have been given another range since Plotly drew them. */
const rescaled = new WeakMap();

const FARTHEST_PIXEL = 1e5; // browsers draw paths wrongly far beyond this
const STRAIGHTNESS = 0.05; // pixels by which a point may lie off the line between its neighbours and be left out
const LONGEST_SHORTCUT = 8; // points; the errors of those that are left out could add up
const TICK_SPACING = { across: 80, upright: 40 }; // pixels

/**
 * Returns an axis as it is on screen, whether Plotly drew it so or it has been rescaled since.
 * @type {(plot: Drawn, name: string) => Axis}
 */
const axisOf = (plot, name) => rescaled.get(plot)?.[name] ?? plot._fullLayout[name];

/**
 * Returns the data that Plotly has bound to an SVG element.
 * @param {Element} element
 */
const datumOf = (element) => /** @type {any} */ (element).__data__;

/**
 * Returns a place's distance in pixels from an axis' left or top end. On a logarithmic axis, `place` is an exponent.
 * @param {Axis} axis
 * @param {number} place
 */
function along({ range, _id, _length }, place) {
  const share = (_id[0] === "x" ? place - range[0] : range[1] - place) / (range[1] - range[0]);
  const offset = Math.max(-FARTHEST_PIXEL, Math.min(FARTHEST_PIXEL, share * _length));
  return Math.round(offset * 100) / 100;
}

/**
 * Returns a trace's points in pixels. A point that cannot be drawn has NaN.
 * @param {Trace} trace
 * @param {Axis} xaxis
 * @param {Axis} yaxis
 */
function pixels({ x, y }, xaxis, yaxis) {
  const xs = unpacked(x);
  const ys = unpacked(y);
  const points = [];
  /** @type {(axis: Axis, value: number | null) => number} */
  const place = (axis, value) => along(axis, axis.type === "log" ? Math.log10(value || NaN) : (value ?? NaN));
  for (let i = 0; i < xs.length; i++) points.push([place(xaxis, xs[i]), place(yaxis, ys[i])]);
  return points;
}

/**
 * Says whether a point exists and can be drawn.
 * @param {number[] | undefined} point
 */
const isPlaced = (point) => point && !isNaN(point[0] + point[1]);
/**
 * Returns the direction in degrees from the point before to a point.
 * @type {(points: number[][], i: number) => number}
 */
const heading = (points, i) => (180 / Math.PI) * Math.atan2(points[i][1] - points[i - 1][1], points[i][0] - points[i - 1][0]);

/**
 * Says whether a point lies on the straight line from one point to another, to within a fraction of a pixel.
 * @param {number[]} point
 * @param {number[]} from
 * @param {number[]} to
 */
function liesBetween(point, from, to) {
  const inX = point[0] - from[0];
  const inY = point[1] - from[1];
  const outX = to[0] - point[0];
  const outY = to[1] - point[1];
  const goesOnward = inX * outX + inY * outY >= 0;
  return goesOnward && Math.abs(inX * outY - inY * outX) <= STRAIGHTNESS * Math.hypot(inX + outX, inY + outY);
}

/**
 * Returns the SVG path through some points, with a gap at each that has no place.
 * Points on a straight line are left out, which most are.
 * @param {number[][]} points
 */
function pathThrough(points) {
  let path = "";
  let lastDrawn = -1; // or -1 after a gap
  for (let i = 0; i < points.length; i++) {
    const point = points[i];
    if (!isPlaced(point)) {
      lastDrawn = -1;
      continue;
    }
    const mayBeLeftOut = lastDrawn >= 0 && i - lastDrawn < LONGEST_SHORTCUT && isPlaced(points[i + 1]);
    if (mayBeLeftOut && liesBetween(point, points[lastDrawn], points[i + 1])) continue;
    path += `${lastDrawn < 0 ? "M" : "L"}${point[0]},${point[1]}`;
    lastDrawn = i;
  }
  return path;
}

/**
 * Puts the marks of events, which are all alike, at some points. Spare marks are hidden, and missing ones are copied.
 * @param {Element} group
 * @param {number[][]} points
 */
function placeMarks(group, points) {
  const marks = [...group.querySelectorAll(".point")];
  const places = points.filter(isPlaced);
  while (marks.length < places.length) {
    const copy = /** @type {Element} */ (marks[0].cloneNode());
    copy.classList.add("stand-in");
    marks[0].after(copy);
    marks.push(copy);
  }
  marks.forEach((mark, i) => {
    mark.classList.toggle("outgrown", i >= places.length);
    if (i < places.length) mark.setAttribute("transform", `translate(${places[i]})`);
  });
}

/**
 * Moves the line and the markers in a trace's SVG group to the trace's new points.
 * @param {Element} group
 * @param {Trace} trace
 * @param {Drawn} plot
 */
function moveTrace(group, trace, plot) {
  const drawn = datumOf(group)[0].trace;
  const yName = drawn.yaxis.replace("y", "yaxis");
  const points = pixels(trace, axisOf(plot, "xaxis"), axisOf(plot, yName));
  if (trace.guide && trace.mode === "markers") return placeMarks(group, points);
  group.querySelectorAll(".js-line").forEach((piece, i) => {
    const path = i ? "" : pathThrough(points);
    if (piece.getAttribute("d") !== path) piece.setAttribute("d", path);
  });
  // Plotly has built each arrowhead's first heading into its shape.
  const drawnPoints = trace.marker?.angleref && pixels(drawn, plot._fullLayout.xaxis, plot._fullLayout[yName]);
  for (const marker of group.querySelectorAll(".point")) {
    const { i } = datumOf(marker);
    if (drawnPoints && !trace.marker.size[i]) continue;
    const turn = drawnPoints && i ? heading(points, i) - heading(drawnPoints, i) : 0;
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
  const ticks = ticksOf(wanted, Math.max(2.5, _length / (isUpright ? TICK_SPACING.upright : TICK_SPACING.across)));
  plot.querySelectorAll(`.stand-in.${_id}`).forEach((copy) => copy.remove());
  const labels = [...plot.querySelectorAll(`.${_id}tick text`)];
  const originals = [...labels, ...plot.querySelectorAll(`.${_id}grid, .${_id}zl`)];
  for (const original of originals) original.classList.add("outgrown");
  // The first label and the first line of each grid are the patterns for the copies.
  const isFirstGridLine = (/** @type {Element} */ line) => !line.matches("text, .zl") && !line.previousElementSibling;
  for (const pattern of [...labels.slice(0, 1), ...originals.filter(isFirstGridLine)]) {
    const transform = pattern.getAttribute("transform") ?? ""; // translate(x,y)
    for (const [place, text] of ticks) {
      const copy = /** @type {Element} */ (pattern.cloneNode());
      const pixel = _offset + along(axis, place);
      copy.setAttribute("class", `stand-in ${_id}`);
      copy.setAttribute("transform", isUpright ? transform.replace(/,[^)]*/, `,${pixel}`) : transform.replace(/\([^,]*/, `(${pixel}`));
      if (pattern.matches("text")) copy.textContent = text;
      pattern.closest(".subplot")?.prepend(copy);
    }
  }
  // Longer labels push the title aside.
  const longestNew = Math.max(...ticks.map(([, text]) => text.length));
  const longestOld = Math.max(...labels.map((label) => label.textContent?.length ?? 0));
  const title = /** @type {SVGElement | null} */ (isUpright ? plot.querySelector(`.g-${_id}title`) : null);
  if (title) title.style.translate = `${-0.45 * Math.max(0, longestNew - longestOld)}em`;
}

/**
 * Removes the copied ticks and marks, and shows Plotly's own again. Call it before Plotly draws on the element.
 * @param {HTMLElement} element
 */
export function restoreAxes(element) {
  rescaled.delete(element);
  element.querySelectorAll(".stand-in").forEach((copy) => copy.remove());
  element.querySelectorAll(".outgrown").forEach((original) => original.classList.remove("outgrown"));
  for (const note of element.querySelectorAll(".infolayer > g")) /** @type {SVGElement} */ (note).style.translate = "";
}

/**
 * Moves a drawn chart's curves without Plotly, whose quickest redraw takes longer than two frames of a drag.
 * An axis holds still while the curves fit it. Returns false, having done nothing, for a chart of another kind.
 * @param {HTMLElement} element
 * @param {import("./figure.js").Figure} figure differs from the drawn one only in its points, ranges and notes' places
 */
export function moveCurves(element, { data, layout }) {
  const plot = /** @type {Drawn} */ (element);
  /**
   * Says whether an axis can stay as it is on screen.
   * @param {string} name
   */
  function fits(name) {
    const { range, uirevision } = layout[name];
    const shown = axisOf(plot, name);
    if (!range) return false;
    const isAsDrawn = shown === plot._fullLayout[name] && uirevision === shown.uirevision;
    if (isAsDrawn) return true; // and it keeps any zoom
    const [low, high] = shown.range;
    if (!(range[0] >= low && range[1] <= high)) return false;
    // An axis of time must end at the horizon. Any other holds still until the curves fill less than a third of it.
    if (name === "xaxis" && range[0] >= 0) return range[1] === high;
    return range[1] - range[0] > (high - low) / 3;
  }
  const outgrown = axesOf(layout).filter((name) => !fits(name));
  const canRescale = (/** @type {string} */ name) => layout[name].range && !layout[name].tickvals && !layout.shapes.length;
  if (data.some((trace) => trace.type || trace.fill) || !outgrown.every(canRescale)) return false;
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
 * Returns the x and y under the pointer, or null outside the axes. Plotly's own click event reports only data points.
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
 * Returns the place in the window at which a point is drawn, or null if the axes have not been drawn.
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
