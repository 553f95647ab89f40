// Makes a figure for Plotly from the server's (see hivdash/web/components/charts.py), in a theme and at a scale.
import { inWords, largeUnit } from "./ticks.js";

/** @typedef {(number | string | null)[] | Float64Array | {dtype: "f4" | "f8", bdata: string}} Values */
/** @typedef {{x?: Values | null, y: Values, name?: string} & Record<string, any>} Trace */
/** @typedef {Record<string, any>} Layout */
/** @typedef {{data: Trace[], layout: Layout}} Figure */
/** @typedef {{x?: string, y?: string, point?: string, snaps?: import("./snapping.js").Snap[]}} Click The settings that a click sets, and the points to which it snaps. */
/** @typedef {Figure & {name: string, title: string, x?: Values, click?: Click}} ChartData */
/** @typedef {{theme: string, scale: number, marks: object[], hidden: string[], unzooms?: number}} Look */

const isTouch = matchMedia("(pointer: coarse)").matches;
/** @type {Record<string, (name: string) => string>} */
const palettes = {};
/** @type {Record<string, string>} */
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#123;": "{", "&#36;": "$" };

/**
 * Names arrive in Plotly's markup, where the only tags are ours and users' text is escaped.
 * @param {string} text
 */
export const unescaped = (text) => text.replace(/&(lt|gt|amp|#123|#36);/g, (entity) => ENTITIES[entity]);

/**
 * What a trace has in common with the others that its legend entry hides.
 * @param {Trace} trace
 * @returns {string}
 */
export const groupOf = (trace) => trace.legendgroup ?? trace.name;

/** @param {Layout} layout */
export const axesOf = (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key));

/**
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

/** @param {string} theme */
function palette(theme) {
  if (!palettes[theme]) {
    const probe = document.body.appendChild(Object.assign(document.createElement("i"), { hidden: true }));
    probe.dataset.theme = theme;
    const style = getComputedStyle(probe);
    /** @type {Record<string, string>} */
    const known = {};
    palettes[theme] = (name) => (known[name] ??= style.getPropertyValue(name).trim());
  }
  return palettes[theme];
}

/**
 * A copy with colour names resolved and lines and markers scaled. Plotly changes what it is given.
 * @param {any} value
 * @param {(name: string) => string} colour
 * @param {number} scale
 * @returns {any}
 */
function styled(value, colour, scale, key = "") {
  if (Array.isArray(value)) return value.map((each) => styled(each, colour, scale, key));
  if (value && typeof value === "object" && !ArrayBuffer.isView(value)) {
    return Object.fromEntries(Object.entries(value).map(([k, each]) => [k, styled(each, colour, scale, k)]));
  }
  if (typeof value === "string" && key.includes("color") && value.startsWith("--")) return colour(value);
  return key === "width" ? value * scale ** 1.25 : key === "size" ? value * scale : value;
}

/**
 * @param {ChartData} chart
 * @param {Look} look
 * @returns {Figure}
 */
export function figure({ data, layout, x, click }, { theme, scale, marks, hidden, unzooms }) {
  const colour = palette(theme);
  const traces = data.map((trace) => ({ ...trace, x: trace.x ?? x, ...(hidden.includes(groupOf(trace)) && { visible: "legendonly" }) }));
  const shapes = [...(layout.shapes ?? []), ...marks].filter((shape) => !hidden.includes(shape.name));
  const full = styled({ ...layout, shapes }, colour, scale);
  let hasWords = false;
  for (const name of axesOf(full)) {
    const large = largeUnit(full[name]);
    hasWords ||= !!large && name.startsWith("y");
    full[name] = {
      gridcolor: colour("--grid"),
      zeroline: false,
      zerolinecolor: colour("--muted"),
      exponentformat: large ? "B" : "power",
      ...(large && { labelalias: inWords(large) }),
      minexponent: full[name].type === "log" ? 3 : 5,
      ticklabelstandoff: 3,
      hoverformat: ".5~g",
      fixedrange: isTouch || !!click,
      uirevision: `${full[name].range} ${unzooms}`, // a zoom lasts until this changes
      ...full[name],
    };
    if (full[name].title) full[name].title.font = { size: 12.5 * scale };
  }
  return {
    data: styled(traces, colour, scale),
    layout: {
      font: { family: "system-ui, sans-serif", size: 12 * scale, color: colour("--ink") },
      margin: { l: (hasWords ? 110 : 84) * scale, r: 16 * scale, t: 8, b: 42 * scale },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      separators: ".\u202f",
      showlegend: false,
      dragmode: isTouch || click ? false : "zoom",
      ...full,
    },
  };
}
