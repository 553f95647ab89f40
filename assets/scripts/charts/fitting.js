// Fits a figure's titles and labels into the size that its chart has on the page.

/** @typedef {import("./figure.js").Layout} Layout */

const LINE_HEIGHT = 1.3; // font sizes, as Plotly sets text
const LETTER_WIDTH = 0.7; // font sizes, with the gap between tick labels
const USUAL_TICKS = 5;
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/**
 * Returns the width in pixels of a text in Plotly's markup.
 * @param {string} text
 * @param {{size: number, family: string}} font
 */
function widthOf(text, { size, family }) {
  ruler.font = `${size}px ${family}`;
  return ruler.measureText(text.replace(/<[^>]*>/g, "")).width;
}

/**
 * Returns an axis with its title broken into lines that fit a length, and the pixels that the added lines take up.
 * @param {Layout | undefined} axis
 * @param {number} length in pixels
 * @param {string} family of the font
 */
function withWrappedTitle(axis, length, family) {
  if (!axis?.title?.text || axis.title.text.includes("<br>")) return { axis, addedDepth: 0 };
  const font = { family, size: axis.title.font.size };
  const [firstWord, ...otherWords] = axis.title.text.split(" ");
  const lines = [firstWord];
  for (const word of otherWords) {
    const extended = `${lines.at(-1)} ${word}`;
    if (widthOf(extended, font) <= length) lines[lines.length - 1] = extended;
    else lines.push(word);
  }
  const title = { ...axis.title, text: lines.join("<br>") };
  return { axis: { ...axis, title }, addedDepth: (lines.length - 1) * LINE_HEIGHT * font.size };
}

/**
 * Returns a shape with its label turned upright if the shape is too narrow for it.
 * @param {Layout} shape
 * @param {Layout} layout
 * @param {number} plotWidth in pixels
 */
function withFittedLabel(shape, { xaxis, font }, plotWidth) {
  if (shape.type !== "rect" || !shape.label || !xaxis?.range || xaxis.type) return shape;
  const shapeWidth = (plotWidth * (shape.x1 - shape.x0)) / (xaxis.range[1] - xaxis.range[0]);
  if (widthOf(shape.label.text, font) <= shapeWidth) return shape;
  return { ...shape, label: { ...shape.label, textangle: -90, xanchor: "right", yanchor: "middle" } };
}

/**
 * Returns a horizontal axis with fewer ticks if their labels would not fit side by side.
 * Plotly would otherwise tilt them into the axis' title.
 * @param {Layout} layout
 * @param {number} plotWidth in pixels
 */
function withFittedTicks({ xaxis, font }, plotWidth) {
  if (!xaxis?.range || xaxis.type) return xaxis;
  const digits = Math.abs(xaxis.range[1]).toFixed().length;
  const letters = xaxis.labelalias ? "9 million".length : Math.min(7, digits + 1);
  const fittingTicks = Math.floor(plotWidth / (LETTER_WIDTH * font.size * letters));
  return fittingTicks < USUAL_TICKS ? { nticks: Math.max(2, fittingTicks), ...xaxis } : xaxis;
}

/**
 * Returns a layout for a chart of a given size in pixels, in which no title or label is cut off.
 * @param {Layout} layout
 * @param {number} width
 * @param {number} height
 * @returns {Layout}
 */
export function sized(layout, width, height) {
  const { family } = layout.font;
  const margin = { ...layout.margin };
  /** @type {Layout} */
  const fitted = { ...layout, width, height, margin };
  // A title is centred on its axis, so it can reach into the narrower margin, and as far on the other side.
  const roomAcross = () => width - margin.l + margin.r;
  if (layout.yaxis && !layout.yaxis2) {
    const bottom = margin.b + withWrappedTitle(layout.xaxis, roomAcross(), family).addedDepth;
    const { axis, addedDepth } = withWrappedTitle(layout.yaxis, height - bottom + margin.t, family);
    fitted.yaxis = axis;
    margin.l += addedDepth;
  }
  const plotWidth = width - margin.l - margin.r;
  if (layout.xaxis) {
    const { axis, addedDepth } = withWrappedTitle(withFittedTicks(layout, plotWidth), roomAcross(), family);
    fitted.xaxis = axis;
    margin.b += addedDepth;
  }
  fitted.shapes = layout.shapes.map((/** @type {Layout} */ shape) => withFittedLabel(shape, layout, plotWidth));
  return fitted;
}
