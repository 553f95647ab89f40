// Ticks for an axis that has outgrown Plotly's during a drag, written much as Plotly writes them.

const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/** @param {number} exponent */
const power = (exponent) => `10${exponent < 0 ? "⁻" : ""}${String(Math.abs(exponent)).replace(/\d/g, (digit) => RAISED[+digit])}`;

/** @param {number} value */
function plain(value) {
  const text = String(Number(value.toPrecision(12))).replace("-", "−");
  return Math.abs(value) < 1e4 ? text : text.replace(/\B(?=(\d{3})+$)/g, "\u202f");
}

const LARGE = /** @type {const} */ ([[1e9, "B", "billion"], [1e6, "M", "million"]]);

/**
 * The unit in which a linear axis counts, if it reaches the millions.
 * @param {{range?: number[], type?: string}} axis
 */
export function largeUnit({ range, type }) {
  const size = range && !type ? Math.max(-range[0], range[1]) : 0;
  return LARGE.find(([unit]) => size >= unit && size < 1000 * unit);
}

/**
 * Plotly's 2.5M as 2.5 million, for the labels that round ticks can have.
 * @param {typeof LARGE[number]} unit
 */
export function inWords([, letter, word]) {
  const counts = [0.1, 1, 10].flatMap((step) => Array.from({ length: 100 }, (_, i) => plain((i + 1) * step)));
  return Object.fromEntries(counts.map((count) => [count + letter, `${count} ${word}`]));
}

/**
 * Each tick's place and label. On a logarithmic axis the range and the places are exponents.
 * @param {{range: number[], type?: string, dtick?: number}} axis
 * @param {number} most
 * @returns {[number, string][]}
 */
export function ticksOf({ range: [low, high], type, dtick }, most) {
  const rough = (high - low) / most;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = dtick ?? decade * ([1, 2, 5].find((each) => each * decade >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const places = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
  if (type === "log") return places.map((place) => [place, Math.abs(place) <= 3 ? plain(10 ** place) : power(place)]);
  const large = largeUnit({ range: [low, high] });
  if (large) return places.map((place) => [place, place ? `${plain(place / large[0])} ${large[2]}` : "0"]);
  const size = Math.floor(Math.log10(Math.max(-low, high)));
  return places.map((place) => [place, place && Math.abs(size) > 5 ? `${plain(place / 10 ** size)}×${power(size)}` : plain(place)]);
}
