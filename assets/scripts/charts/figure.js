// Makes a figure for Plotly from the server's (see hivdash/web/components/charts.py), in a theme and at a scale.
import { labelsInWords, largeUnit } from "./ticks.js";

/** @typedef {(number | string | null)[] | Float64Array | {dtype: "f4" | "f8", bdata: string}} Values Coordinates, perhaps packed in base64. */
/** @typedef {{x?: Values | null, y: Values, name?: string} & Record<string, any>} Trace */
/** @typedef {Record<string, any>} Layout */
/** @typedef {{data: Trace[], layout: Layout}} Figure */
/** @typedef {{x?: string, y?: string, point?: string, snaps?: import("./snapping.js").Snap[]}} Click The settings that a click sets, and the points to which it snaps. */
/** @typedef {Figure & {name: string, title: string, x?: Values, click?: Click}} ChartData */
/** @typedef {{theme: string, scale: number, marks: object[], hidden: string[], unzooms?: number}} Look How a chart is shown. */

const isTouch = matchMedia("(pointer: coarse)").matches;
/** @type {Record<string, (name: string) => string>} */
const palettes = {}; // by theme
/** @type {Record<string, string>} */
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#123;": "{", "&#36;": "$" };

/**
 * Turns escaped text back into plain text. Names arrive in Plotly's markup, in which users' text is escaped.
 * @param {string} text
 */
export const unescaped = (text) => text.replace(/&(lt|gt|amp|#123|#36);/g, (entity) => ENTITIES[entity]);

/**
 * Returns what a trace has in common with the others that its legend entry hides.
 * @param {Trace} trace
 * @returns {string}
 */
export const groupOf = (trace) => trace.legendgroup ?? trace.name;

/**
 * Lists the names of a layout's axes, such as xaxis and yaxis2.
 * @param {Layout} layout
 */
export const axesOf = (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key));

/**
 * Returns coordinates as an array, decoding them if they are packed.
 * @param {Values | null | undefined} values
 * @returns {ArrayLike<any>}
 */
export function unpacked(values) {
  if (!values || !("bdata" in values)) return values ?? [];
  const text = atob(values.bdata);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return values.dtype === "f8" ? new Float64Array(bytes.buffer) : new Float32Array(bytes.buffer);
}

/**
 * Returns a function that gives the colour of a CSS variable in a theme, which need not be the one on screen.
 * @param {string} theme
 */
function palette(theme) {
  if (!palettes[theme]) {
    const probe = document.body.appendChild(Object.assign(document.createElement("i"), { hidden: true }));
    probe.dataset.theme = theme;
    const style = getComputedStyle(probe);
    /** @type {Record<string, string>} */
    const colours = {};
    palettes[theme] = (name) => {
      colours[name] ??= style.getPropertyValue(name).trim();
      return colours[name];
    };
  }
  return palettes[theme];
}

/**
 * Returns a deep copy with colour names resolved, and lines and markers scaled. Plotly changes what it is given.
 * @param {any} value
 * @param {(name: string) => string} colour
 * @param {number} scale
 * @returns {any}
 */
function styled(value, colour, scale, key = "") {
  if (Array.isArray(value)) return value.map((item) => styled(item, colour, scale, key));
  if (value && typeof value === "object" && !ArrayBuffer.isView(value)) {
    return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, styled(member, colour, scale, name)]));
  }
  if (typeof value === "string" && key.includes("color") && value.startsWith("--")) return colour(value);
  if (key === "width") return value * scale ** 1.25; // lines need more than type does to be seen from afar
  if (key === "size") return value * scale;
  return value;
}

/**
 * Returns an axis with the page's defaults wherever it has no setting of its own.
 * @param {Layout} axis
 * @param {Look} look
 * @param {boolean} canZoom
 */
function withAxisDefaults(axis, { theme, scale, unzooms }, canZoom) {
  const colour = palette(theme);
  const unit = largeUnit(axis);
  /** @type {Layout} */
  const completed = {
    gridcolor: colour("--grid"),
    zeroline: false,
    zerolinecolor: colour("--muted"),
    exponentformat: unit ? "B" : "power",
    minexponent: axis.type === "log" ? 3 : 5,
    ticklabelstandoff: 3,
    hoverformat: ".5~g",
    fixedrange: !canZoom,
    uirevision: `${axis.range} ${unzooms}`, // a zoom lasts until this changes
    ...axis,
  };
  if (unit) completed.labelalias ??= labelsInWords(unit);
  if (completed.title) completed.title.font = { size: 12.5 * scale };
  return completed;
}

/**
 * Returns the figure that Plotly draws for a chart. It shares no object with the chart, other than arrays of points.
 * @param {ChartData} chart
 * @param {Look} look
 * @returns {Figure}
 */
export function figure({ data, layout, x: sharedX, click }, look) {
  const { theme, scale, marks, hidden } = look;
  const colour = palette(theme);
  // On a touch screen a drag must scroll the page, and on some charts a click sets a value.
  const canZoom = !isTouch && !click;
  const traces = data.map((trace) => {
    const completed = { ...trace, x: trace.x ?? sharedX };
    return hidden.includes(groupOf(trace)) ? { ...completed, visible: "legendonly" } : completed;
  });
  const shapes = [...(layout.shapes ?? []), ...marks].filter((shape) => !hidden.includes(shape.name));
  const ownLayout = styled({ ...layout, shapes }, colour, scale);
  const axes = axesOf(ownLayout);
  const hasLabelsInWords = axes.some((name) => name.startsWith("y") && largeUnit(ownLayout[name]));
  for (const name of axes) ownLayout[name] = withAxisDefaults(ownLayout[name], look, canZoom);
  return {
    data: styled(traces, colour, scale),
    layout: {
      font: { family: "system-ui, sans-serif", size: 12 * scale, color: colour("--ink") },
      margin: { l: (hasLabelsInWords ? 110 : 84) * scale, r: 16 * scale, t: 8, b: 42 * scale },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      separators: ".\u202f",
      showlegend: false,
      dragmode: canZoom ? "zoom" : false,
      ...ownLayout,
    },
  };
}
