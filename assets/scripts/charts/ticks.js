// Makes ticks for an axis that has outgrown Plotly's during a drag, and writes them much as Plotly does.

/** @typedef {{size: number, letter: string, word: string}} LargeUnit Plotly writes the letter, and we write the word. */

const SUPERSCRIPT_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const THIN_SPACE = "\u202f";
/** @type {LargeUnit[]} */
const LARGE_UNITS = [
  { size: 1e9, letter: "B", word: "billion" },
  { size: 1e6, letter: "M", word: "million" },
];
// Numbers are written out in full up to these powers of ten, and down to their inverses.
const LARGEST_PLAIN_EXPONENT = 5;
const LARGEST_PLAIN_LOG_EXPONENT = 3;
const ROUNDING = 1e-9; // of a step, by which a tick may lie outside the range

/**
 * Writes a power of ten, such as 10⁻⁶.
 * @param {number} exponent
 */
function powerText(exponent) {
  const digits = String(Math.abs(exponent)).replace(/\d/g, (digit) => SUPERSCRIPT_DIGITS[Number(digit)]);
  return exponent < 0 ? `10⁻${digits}` : `10${digits}`;
}

/**
 * Writes a number in full, with its digits in groups of three from 10 000 on.
 * @param {number} value
 */
function plainText(value) {
  const text = String(Number(value.toPrecision(12))).replace("-", "−");
  return Math.abs(value) < 1e4 ? text : text.replace(/\B(?=(\d{3})+$)/g, THIN_SPACE);
}

/**
 * Returns the unit in which a linear axis counts, if it reaches the millions.
 * @param {{range?: number[], type?: string}} axis
 */
export function largeUnit({ range, type }) {
  if (!range || type) return undefined;
  const extent = Math.max(-range[0], range[1]);
  return LARGE_UNITS.find(({ size }) => extent >= size && extent < 1000 * size);
}

/**
 * Returns the aliases that turn Plotly's 2.5M into 2.5 million, for all the labels that round ticks can have.
 * @param {LargeUnit} unit
 */
export function labelsInWords({ letter, word }) {
  const counts = [0.1, 1, 10].flatMap((step) => Array.from({ length: 100 }, (_, i) => plainText((i + 1) * step)));
  return Object.fromEntries(counts.map((count) => [count + letter, `${count} ${word}`]));
}

/**
 * Returns the smallest of 1, 2, 5 or 10 times a power of ten that is at least a given step.
 * @param {number} leastStep
 */
function roundStep(leastStep) {
  const decade = 10 ** Math.floor(Math.log10(leastStep));
  const factor = [1, 2, 5].find((candidate) => candidate * decade >= leastStep) ?? 10;
  return factor * decade;
}

/**
 * Writes the label of a tick on an axis.
 * @param {number} place
 * @param {{range: number[], type?: string}} axis
 */
function tickLabel(place, { range, type }) {
  if (type === "log") return Math.abs(place) <= LARGEST_PLAIN_LOG_EXPONENT ? plainText(10 ** place) : powerText(place);
  if (place === 0) return "0";
  const unit = largeUnit({ range });
  if (unit) return `${plainText(place / unit.size)} ${unit.word}`;
  const exponent = Math.floor(Math.log10(Math.max(-range[0], range[1])));
  if (Math.abs(exponent) > LARGEST_PLAIN_EXPONENT) return `${plainText(place / 10 ** exponent)}×${powerText(exponent)}`;
  return plainText(place);
}

/**
 * Returns the place and the label of each tick. On a logarithmic axis the range and the places are exponents.
 * @param {{range: number[], type?: string, dtick?: number}} axis
 * @param {number} mostSteps
 * @returns {[number, string][]}
 */
export function ticksOf(axis, mostSteps) {
  const [low, high] = axis.range;
  const step = axis.dtick ?? roundStep((high - low) / mostSteps);
  const first = Math.ceil(low / step - ROUNDING);
  const last = Math.floor(high / step + ROUNDING);
  const places = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return places.map((place) => [place, tickLabel(place, axis)]);
}
