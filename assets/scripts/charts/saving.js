// Saves a chart as an image or a table, with the zoom and the series that are on screen.
import { download, saveRows } from "../downloads.js";
import { axesOf, figure } from "./figure.js";
import { plots } from "./plot.js";
import { rowsOf } from "./rows.js";

/** @typedef {import("./figure.js").ChartData} ChartData */

/**
 * Escapes a title, which is plain text and may hold a model's label, so that Plotly reads no markup in it.
 * @param {string} text
 */
const escaped = (text) => text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);

/**
 * Reads the range of each axis that the user has zoomed or panned.
 * @param {ChartData} chart
 * @returns {Promise<import("./rows.js").Zoom>}
 */
async function zoomOf({ name, layout }) {
  const plot = [...plots].find(({ element }) => element.closest("[data-chart]")?.getAttribute("data-chart") === name);
  await plot?.draw(); // just after a drag, Plotly still has the axes from before it
  /** @type {import("./rows.js").Zoom} */
  const zoom = {};
  for (const axis of axesOf(layout)) {
    const { range, autorange } = plot?.element.layout?.[axis] ?? {};
    if (range && !autorange && String(range) !== String(layout[axis].range)) zoom[axis] = [...range];
  }
  return zoom;
}

/**
 * Downloads a chart. Images are always dark on white, with a title and a legend, as a paper needs them.
 * @param {ChartData} chart
 * @param {import("./figure.js").Look} look
 * @param {string} format png, svg or csv
 */
export async function saveChart(chart, look, format) {
  const zoom = await zoomOf(chart);
  if (format === "csv") return saveRows(rowsOf(chart, look.hidden, zoom), chart.name);
  const { data, layout } = figure(chart, { ...look, theme: "light", scale: 1.15 });
  for (const [axis, range] of Object.entries(zoom)) Object.assign(layout[axis], { range, autorange: false });
  Object.assign(layout, {
    title: { text: escaped(chart.title).replace(/_([A-Za-z]+)/g, "<sub>$1</sub>"), x: 0.02 },
    showlegend: true,
    legend: { orientation: "h", y: -0.16, yanchor: "top", traceorder: "normal" },
    margin: { ...layout.margin, l: 100, t: 50 },
  });
  const size = { width: 860, height: 580, scale: format === "png" ? 3 : 1 };
  const shown = data.filter((trace) => trace.visible !== "legendonly");
  download(await Plotly.toImage({ data: shown, layout }, { format, ...size }), chart.name, format);
}
