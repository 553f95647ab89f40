// Lets a click land exactly on a marked point of a chart, such as a fold.
import { placeOf } from "./plotly-internals.js";

/** @typedef {[number, number | null]} Snap A point's x and y, or the x of a vertical line. */

const REACH = 12; // pixels
const ROUNDING_ERROR = 1e-13; // relative

/**
 * Returns the short decimal that a computed value stands for, such as 0.12 for 0.12000000000000001. A value that is
 * not within rounding error of one keeps all its digits, so that it stays exactly on its bifurcation.
 * @param {number} value
 */
function withoutRoundingError(value) {
  const short = Number(value.toPrecision(10));
  return Math.abs(short - value) <= ROUNDING_ERROR * Math.abs(value) ? short : value;
}

/**
 * Returns the x of the marked point that is nearest to the pointer, or null if none is within reach.
 * A marker on an axis is drawn partly outside the plot, so the pointer may be there too.
 * @param {HTMLElement} element
 * @param {{clientX: number, clientY: number}} pointer
 * @param {Snap[]} snaps
 */
export function snappedX(element, { clientX, clientY }, snaps) {
  /** @type {number | null} */
  let nearestX = null;
  let leastDistance = REACH;
  for (const [x, y] of snaps) {
    const place = placeOf(element, x, y ?? 0);
    if (!place) continue;
    const distance = Math.hypot(place.clientX - clientX, y === null ? 0 : place.clientY - clientY);
    if (distance <= leastDistance) {
      nearestX = withoutRoundingError(x);
      leastDistance = distance;
    }
  }
  return nearestX;
}
