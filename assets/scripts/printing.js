// Charts have a fixed size in pixels, so they are drawn again for the paper's width, dark on white.
import { plots } from "./charts/plot.js";
import { state } from "./store.js";

/** @type {Element[]} */
let unfolded = [];

/**
 * @param {string} theme
 * @param {boolean} printing
 */
function arrange(theme, printing) {
  unfolded.forEach((details) => details.toggleAttribute("open", printing));
  document.documentElement.dataset.theme = theme;
  document.documentElement.classList.toggle("printing", printing);
  plots.forEach((plot) => plot.draw(theme));
}

export function beforePrinting() {
  unfolded = [...document.querySelectorAll(".sliders details:not([open])")];
  arrange("light", true);
}

export const afterPrinting = () => arrange(state.theme, false);
