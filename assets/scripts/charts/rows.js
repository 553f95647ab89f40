// Turns what a chart shows into the rows of a table: the series that are not hidden, over the part that is zoomed in on.
import { groupOf, unescaped, unpacked } from "./figure.js";

/** @typedef {import("./figure.js").ChartData} ChartData */
/** @typedef {import("./figure.js").Trace} Trace */
/** @typedef {import("./figure.js").Layout} Layout */
/** @typedef {Record<string, (number | string)[]>} Zoom The range on screen of each axis that has been zoomed. */

const DAY = 86_400_000; // milliseconds

/** Turns a name in Plotly's markup into plain text. */
const plain = (name = "") => unescaped(name.replace(/<sub>/g, "_").replace(/<br>/g, " ").replace(/<[^>]*>/g, ""));

/**
 * Returns an axis' title as plain text.
 * @type {(layout: Layout, axis: string) => string}
 */
const titleOf = (layout, axis) => plain(layout[axis]?.title?.text);

/**
 * Lists a trace's values, without the false digits that single precision would gain.
 * @param {import("./figure.js").Values | null | undefined} values
 */
function listed(values) {
  const all = unpacked(values);
  return Array.from(all, (value) => (all instanceof Float32Array ? Number(value.toPrecision(7)) : value));
}

/**
 * Reads a date as Plotly writes it, with or without a time of day, into milliseconds.
 * @param {number | string} text
 */
function instantOf(text) {
  const [date, time = "00:00"] = String(text).split(" ");
  return Date.parse(`${date}T${time.includes(":") ? time : `${time}:00`}Z`);
}

/**
 * Makes the test of whether a point lies within the part of an axis that is on screen.
 * @param {Layout} layout
 * @param {Zoom} zoom
 * @param {string} axis
 * @returns {(value: any, index: number) => boolean}
 */
function withinZoom(layout, zoom, axis) {
  if (!zoom[axis]) return () => true;
  const { type } = layout[axis];
  const [low, high] = zoom[axis].map(type === "date" ? instantOf : Number).sort((a, b) => a - b);
  /** @type {(place: number) => boolean} */
  const isWithin = (place) => low <= place && place <= high;
  if (type === "category") return (_, index) => isWithin(index);
  if (type === "date") return (value) => isWithin(instantOf(value));
  return (value) => isWithin(type === "log" ? Math.log10(value) : value);
}

/**
 * Gives a matrix with the names of its rows and columns.
 * @param {ChartData} chart
 * @param {Zoom} zoom
 */
function matrixRows({ data: [cells], layout }, zoom) {
  const [isColumnShown, isRowShown] = ["xaxis", "yaxis"].map((axis) => withinZoom(layout, zoom, axis));
  const rows = listed(cells.y).map((label, i) => [plain(label), ...cells.z[i].filter(isColumnShown)]);
  return [[titleOf(layout, "yaxis"), ...listed(cells.x).filter(isColumnShown).map(plain)], ...rows.filter(isRowShown)];
}

/**
 * Gives a row for each cell of the map of outcomes, which cannot be zoomed.
 * @param {ChartData} chart
 */
function mapRows({ data: [cells], layout }) {
  const [xs, ys] = /** @type {number[][]} */ (cells.centres);
  const grids = [cells.text, cells.prevalence];
  const header = [titleOf(layout, "xaxis"), titleOf(layout, "yaxis"), "Outcome", "Endemic prevalence, %"];
  if (cells.customdata) {
    grids.push(cells.customdata);
    header.push("R0");
  }
  return [header, ...ys.flatMap((y, j) => xs.map((x, i) => [x, y, ...grids.map((grid) => grid[j][i])]))];
}

/**
 * Gives a row for each point of some curves, markers or bars, with the ends of any error bar.
 * @param {ChartData} chart
 * @param {Trace[]} traces
 * @param {Zoom} zoom
 */
function seriesRows({ layout, x: sharedTimes }, traces, zoom) {
  // Horizontal bars have their names on the upright axis, and their values across.
  const isSideways = traces.some((trace) => trace.orientation === "h");
  const placeAxis = isSideways ? "yaxis" : "xaxis";
  const isShown = withinZoom(layout, zoom, placeAxis);
  const hasErrorBars = traces.some((trace) => trace.error_x ?? trace.error_y);
  const { dated } = layout.xaxis;

  /**
   * Returns the rows for the points of one trace that are on screen.
   * @param {Trace} trace
   */
  function rowsOfTrace(trace) {
    const across = listed(trace.x ?? sharedTimes);
    const up = listed(trace.y);
    const [places, values] = isSideways ? [up, across] : [across, up];
    const valueAxis = isSideways ? "xaxis" : `yaxis${trace.yaxis?.slice(1) ?? ""}`;
    const bars = trace.error_x ?? trace.error_y;
    return places.flatMap((place, i) => {
      const isName = typeof place === "string";
      if (!(isName || Number.isFinite(place)) || !isShown(place, i)) return [];
      const row = [plain(trace.meta ?? trace.name), isName ? plain(place) : place, values[i], titleOf(layout, valueAxis)];
      if (hasErrorBars) row.push(bars && values[i] - bars.arrayminus[i], bars && values[i] + bars.array[i]);
      if (dated) row.push(new Date(instantOf(dated.first) + place * dated.days * DAY).toISOString().slice(0, -8).replace("T", " "));
      return [row];
    });
  }

  const header = ["Series", titleOf(layout, placeAxis) || (isSideways ? "Name" : ""), "Value", "Axis"];
  if (hasErrorBars) header.push("Low", "High");
  if (dated) {
    header[1] = `Time (${dated.unit})`;
    header.push("Date");
  }
  return [header, ...traces.flatMap(rowsOfTrace)];
}

/**
 * Gives the header and the rows of a chart's table.
 * @param {ChartData} chart
 * @param {string[]} hidden the entries of the legend that are switched off
 * @param {Zoom} zoom
 * @returns {unknown[][]}
 */
export function rowsOf(chart, hidden, zoom) {
  const [first] = chart.data;
  if (first?.type === "heatmap") return first.centres ? mapRows(chart) : matrixRows(chart, zoom);
  const shown = chart.data.filter((trace) => trace.name && !trace.guide && !hidden.includes(groupOf(trace)));
  return seriesRows(chart, shown, zoom);
}
