// Takes the place of ../stops.js in a saved page: a thumb moves between the values that the page holds.
import { state } from "../store.js";
import { axisOf, nearest, show } from "./views.js";

/** Says that stops can be shown. There is nothing to fetch. */
export const prepare = () => true;

/**
 * Moves a slider to the value whose stop is nearest to the one asked for. An arrow key asks for the very next stop,
 * and gets the next value in that direction.
 * @param {import("../stops.js").Track} track
 * @param {number} stop
 * @param {boolean} glides whether a pointer holds the thumb
 */
export function moveTo({ name }, stop, glides) {
  const { values, stops } = axisOf(name);
  const present = values.indexOf(state.settings[name]);
  let chosen = nearest(stops, stop);
  if (chosen === present && !glides) chosen += Math.sign(stop - stops[present]);
  if (chosen !== present && chosen in values) show({ [name]: values[chosen] });
  return true;
}
