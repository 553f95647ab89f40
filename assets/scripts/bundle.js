// Reads the server's answer for many stops of a slider; hivdash/web/routes/bundle.py gives the format.

/**
 * What the page shows at one stop. A card that was out of sight is a "Kept" node.
 * @typedef {{regions: Record<string, import("./markup.js").Markup>, defaults: Record<string, string>}} Stop
 * @typedef {{stops: Map<string, Stop>, unreached?: string[], thinned?: boolean, slow?: boolean, busy?: boolean, swamped?: boolean}} Bundle
 */

/**
 * @param {Uint8Array} planes
 * @param {number[]} lengths
 */
function curvesOf(planes, lengths) {
  const count = planes.length / 4;
  const points = new Float64Array(count);
  const bits = new DataView(new ArrayBuffer(8));
  for (let i = 0, bend = 0, slope = 0, value = 0; i < count; i++) {
    const folded = planes[i] | (planes[count + i] << 8) | (planes[2 * count + i] << 16) | (planes[3 * count + i] << 24);
    bend = (bend + ((folded >>> 1) ^ -(folded & 1))) | 0;
    slope = (slope + bend) | 0;
    value = (value + slope) | 0;
    bits.setInt32(0, value);
    points[i] = bits.getFloat64(0);
  }
  let end = 0;
  return lengths.map((length) => points.subarray(end, (end += length)));
}

/**
 * @param {ArrayBuffer} buffer
 * @returns {Bundle}
 */
export function readBundle(buffer) {
  const size = new DataView(buffer).getUint32(0, true);
  const { stops, pieces, lengths, ...remarks } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, size)));
  const curves = curvesOf(new Uint8Array(buffer, 4 + size), lengths);
  for (const [tag, chart] of pieces) {
    for (const holder of tag === "Chart" ? [chart, ...chart.data] : []) {
      for (const axis of ["x", "y"]) if (typeof holder[axis] === "number") holder[axis] = curves[holder[axis]];
    }
  }
  /** @param {number | null} place */
  const piece = (place) => (place === null ? null : pieces[place]);
  const found = new Map();
  for (const [text, stop] of Object.entries(stops)) {
    const [tag, props, ...cards] = stop.content;
    const regions = Object.fromEntries(Object.entries(stop.regions).map(([name, place]) => [name, piece(place)]));
    found.set(text, { regions: { ...regions, content: [tag, props, ...cards.map(piece)] }, defaults: stop.defaults });
  }
  return { stops: found, ...remarks };
}
