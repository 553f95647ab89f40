// Reads the views that a saved page holds, one for each combination of its sliders' values, and shows one of them.
import { readBundle } from "../bundle.js";
import { state, update } from "../store.js";

/** @typedef {import("../saved-page.js").Axis} Axis */

/** @type {Axis[]} */
let axes = [];
/** @type {Map<string, import("../bundle.js").Stop>} By position, which is written as a query. */
const views = new Map();

/**
 * Reads the bytes that a script element holds, compressed and in base64.
 * @param {Element} element
 */
export function unpacked(element) {
  const text = atob(element.textContent ?? "");
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
}

/**
 * Shows the view at some values of the sliders. The others stay where they are.
 * @param {Record<string, string>} values each one that the page holds
 * @param {string} remark to show beside the sliders
 */
export function show(values, remark = "") {
  const settings = { ...state.settings, ...values };
  const position = String(new URLSearchParams(axes.map(({ name }) => [name, settings[name]])));
  update({ settings, regions: { ...views.get(position)?.regions, remark: ["p", { className: "note", role: "status" }, remark] } });
}

/**
 * Reads the page's views, and shows the one that was on screen when it was saved.
 * @param {Element} axesElement
 * @param {Element[]} bundleElements
 */
export async function openViews(axesElement, bundleElements) {
  axes = JSON.parse(new TextDecoder().decode(await unpacked(axesElement)));
  for (const buffer of await Promise.all(bundleElements.map(unpacked))) {
    for (const [position, view] of readBundle(buffer).stops) views.set(position, view);
  }
  show(Object.fromEntries(axes.map(({ name, start }) => [name, start])));
}

/**
 * Gives the values that the page holds for a slider.
 * @param {string} name
 */
export const axisOf = (name) => /** @type {Axis} */ (axes.find((axis) => axis.name === name));

/**
 * Gives the place in a list of the number that is nearest to `wanted`.
 * @param {number[]} numbers
 * @param {number} wanted
 */
export function nearest(numbers, wanted) {
  const distances = numbers.map((number) => Math.abs(number - wanted));
  return distances.indexOf(Math.min(...distances));
}
