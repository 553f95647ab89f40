// Converts between a slider's values and the positions of its thumb.

/**
 * A slider's range. With a `step` its values are evenly spaced and round. With `zero`, a logarithmic scale has 0 as an
 * extra first position.
 * @typedef {{low: number, high: number, log?: boolean, zero?: boolean, step?: number}} Scale
 */

const USUAL_STEPS = 200;
const DIGITS = 3;

/**
 * Limits a share to the range from 0 to 1.
 * @param {number} share
 */
export const clamped = (share) => Math.min(1, Math.max(0, share));

/**
 * Returns the number of steps along a scale, which is also its last position.
 * @param {Scale} scale
 */
export function stepsOf({ low, high, step }) {
  return step ? Math.max(1, Math.round((high - low) / step)) : USUAL_STEPS;
}

/**
 * Returns the value at a position, rounded so that it is easy to read.
 * @param {number} position
 * @param {Scale} scale
 */
export function valueAt(position, scale) {
  const { low, high, log, zero, step } = scale;
  if (step) return Number((low + position * step).toPrecision(12));
  if (zero && position === 0) return 0;
  const positionOfLow = zero ? 1 : 0;
  const share = (position - positionOfLow) / (stepsOf(scale) - positionOfLow);
  const value = log ? low * (high / low) ** share : low + share * (high - low);
  return Number(value.toPrecision(DIGITS));
}

/**
 * Returns the position that is nearest to a value. A value beyond the scale gets the position of that end.
 * @param {number} value
 * @param {Scale} scale
 */
export function positionOf(value, scale) {
  const { low, high, log, zero } = scale;
  if (zero && value === 0) return 0;
  const positionOfLow = zero ? 1 : 0;
  const share = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  return positionOfLow + Math.round(clamped(share) * (stepsOf(scale) - positionOfLow));
}
