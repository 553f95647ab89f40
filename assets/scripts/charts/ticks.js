// Ticks for an axis that has outgrown Plotly's during a drag, written much as Plotly writes them.

const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/** @param {number} exponent */
const power = (exponent) => `10${exponent < 0 ? "⁻" : ""}${String(Math.abs(exponent)).replace(/\d/g, (digit) => RAISED[+digit])}`;

/** @param {number} value */
function plain(value) {
  const text = String(Number(value.toPrecision(12))).replace("-", "−");
  return Math.abs(value) < 1e4 ? text : text.replace(/\B(?=(\d{3})+$)/g, "\u202f");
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
  const size = Math.floor(Math.log10(Math.max(-low, high)));
  return places.map((place) => [place, place && Math.abs(size) > 5 ? `${plain(place / 10 ** size)}×${power(size)}` : plain(place)]);
}
