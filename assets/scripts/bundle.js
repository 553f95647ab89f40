// Reads the server's answer for many stops of a slider; hivdash/web/routes/bundle.py gives the format.

/** @typedef {import("./markup.js").Markup} Markup */
/**
 * What the page shows at one stop. A card that was out of sight is a "Kept" node.
 * @typedef {{regions: Record<string, Markup>, defaults: Record<string, string>}} Stop
 */
/**
 * The stops by the setting's text, with the server's remarks on those that it left out and on how busy it is.
 * @typedef {{stops: Map<string, Stop>, unreached?: string[], thinned?: boolean, slow?: boolean, busy?: boolean, swamped?: boolean}} Bundle
 */

const WORD_BYTES = 4;

/**
 * Decodes the points of all curves, and splits them into curves of the given lengths.
 *
 * Each point is the upper 32 bits of a float64, read as an integer. The server sends the third differences of those
 * integers, zigzag-encoded so that the sign is in the lowest bit, in four planes that hold one byte of each.
 * @param {Uint8Array} planes
 * @param {number[]} lengths
 */
function decodeCurves(planes, lengths) {
  const count = planes.length / WORD_BYTES;
  const points = new Float64Array(count);
  const float = new DataView(new ArrayBuffer(8));
  let secondDifference = 0;
  let firstDifference = 0;
  let upperBits = 0;
  for (let i = 0; i < count; i++) {
    const zigzag = planes[i] | (planes[count + i] << 8) | (planes[2 * count + i] << 16) | (planes[3 * count + i] << 24);
    const thirdDifference = (zigzag >>> 1) ^ -(zigzag & 1);
    // The sums wrap around at 32 bits, as the server's differences did.
    secondDifference = (secondDifference + thirdDifference) | 0;
    firstDifference = (firstDifference + secondDifference) | 0;
    upperBits = (upperBits + firstDifference) | 0;
    float.setInt32(0, upperBits);
    points[i] = float.getFloat64(0);
  }
  const curves = [];
  let start = 0;
  for (const length of lengths) {
    curves.push(points.subarray(start, start + length));
    start += length;
  }
  return curves;
}

/**
 * Gives a chart and its traces their points, in place of the numbers by which they name their curves.
 * @param {Record<string, any>} chart
 * @param {Float64Array[]} curves
 */
function attachCurves(chart, curves) {
  for (const holder of [chart, ...chart.data]) {
    for (const axis of ["x", "y"]) {
      if (typeof holder[axis] === "number") holder[axis] = curves[holder[axis]];
    }
  }
}

/**
 * Reads a bundle. Stops that show the same piece of markup share one object for it, so React need not redraw it.
 * @param {ArrayBuffer} buffer
 * @returns {Bundle}
 */
export function readBundle(buffer) {
  const headerBytes = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, WORD_BYTES, headerBytes));
  const { stops: packedStops, pieces, lengths, ...remarks } = JSON.parse(header);
  const curves = decodeCurves(new Uint8Array(buffer, WORD_BYTES + headerBytes), lengths);
  for (const [tag, props] of pieces) {
    if (tag === "Chart") attachCurves(props, curves);
  }
  const pieceAt = (/** @type {number | null} */ index) => (index === null ? null : pieces[index]);
  const stops = new Map();
  for (const [text, stop] of Object.entries(packedStops)) {
    const [tag, props, ...cards] = stop.content;
    const regions = Object.fromEntries(Object.entries(stop.regions).map(([name, index]) => [name, pieceAt(index)]));
    regions.content = [tag, props, ...cards.map(pieceAt)];
    stops.set(text, { regions, defaults: stop.defaults });
  }
  return { stops, ...remarks };
}
