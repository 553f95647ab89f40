// A chart as an image or a table.
import { download, saveRows } from "../downloads.js";
import { figure, unescaped, unpacked } from "./figure.js";

/** @typedef {import("./figure.js").ChartData} ChartData */

const plain = (name = "") => unescaped(name.replace(/<sub>/g, "_").replace(/<br>/g, " ").replace(/<[^>]*>/g, ""));

/** @param {string} text A title is plain text, and may hold a model's label. Plotly would read markup in it. */
const escaped = (text) => text.replace(/[&<>$]/g, (character) => `&#${character.charCodeAt(0)};`);

/** @param {import("./figure.js").Values | null | undefined} values */
function listed(values) {
  const all = unpacked(values);
  return Array.from(all, (value) => (all instanceof Float32Array ? Number(value.toPrecision(7)) : value));
}

/** @param {ChartData} chart */
function rowsOf({ data, layout, x: shared }) {
  /** @param {string} axis */
  const title = (axis) => plain(layout[axis]?.title?.text);
  const [first] = data;
  if (first.type === "heatmap" && !first.centres) return [[title("yaxis"), ...listed(first.x)], ...listed(first.y).map((label, i) => [label, ...first.z[i]])];
  if (first.type === "heatmap") {
    const [xs, ys] = /** @type {number[][]} */ (first.centres);
    const cells = ys.flatMap((y, j) => xs.map((x, i) => [x, y, first.text[j][i], first.prevalence[j][i], ...(first.customdata ? [first.customdata[j][i]] : [])]));
    return [[title("xaxis"), title("yaxis"), "Outcome", "Endemic prevalence, %", ...(first.customdata ? ["R0"] : [])], ...cells];
  }
  const rows = data.filter((trace) => trace.name).flatMap((trace) => {
    const [x, y] = [listed(trace.x ?? shared), listed(trace.y)];
    const [name, axis] = [plain(trace.meta ?? trace.name), title(`yaxis${trace.yaxis?.slice(1) ?? ""}`)];
    const points = x.map((value, i) => [name, value, typeof y[i] === "string" ? plain(y[i]) : y[i], axis]);
    return points.filter(([, value]) => Number.isFinite(value) || typeof value === "string");
  });
  return [["Series", title("xaxis"), "Value", "Axis"], ...rows];
}

/**
 * Images are always dark on white, with a title and a legend, as a paper needs them.
 * @param {ChartData} chart
 * @param {import("./figure.js").Look} look
 * @param {string} format png, svg or csv
 */
export async function saveChart(chart, look, format) {
  if (format === "csv") return saveRows(rowsOf(chart), chart.name);
  const { data, layout } = figure(chart, { ...look, theme: "light", scale: 1.15 });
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
