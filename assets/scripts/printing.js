// Arranges the page for printing. Charts have a fixed size in pixels, so they are drawn again for the paper's width.
import { plots } from "./charts/plot.js";
import { state } from "./store.js";

/** @type {Element[]} The folded groups of sliders that are opened for printing. */
let unfolded = [];

/**
 * Lays the page out for paper or for the screen, and redraws its charts in a theme.
 * @param {string} theme
 * @param {boolean} printing
 */
function arrange(theme, printing) {
  unfolded.forEach((details) => details.toggleAttribute("open", printing));
  document.documentElement.dataset.theme = theme;
  document.documentElement.classList.toggle("printing", printing);
  plots.forEach((plot) => plot.draw(theme));
}

/** Lays the page out for paper, dark on white and with every value in sight. */
export function beforePrinting() {
  unfolded = [...document.querySelectorAll(".sliders details:not([open])")];
  arrange("light", true);
}

/** Puts the page back as it was before printing. */
export const afterPrinting = () => arrange(state.theme, false);
