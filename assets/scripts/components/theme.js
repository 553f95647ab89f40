// Light or dark: the system's theme, until the user chooses the other.
import { h } from "../react.js";
import { update, useStore } from "../store.js";

const STORED = "hivdash.theme";
const darkSystem = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (darkSystem.matches ? "dark" : "light");

/** @param {string} theme */
function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  update({ theme });
}

/**
 * Switching back to the system's theme forgets the choice, so the page follows the system again.
 * @param {string} [theme] a new choice
 */
function chosenTheme(theme) {
  try {
    if (theme === systemTheme()) localStorage.removeItem(STORED);
    else if (theme) localStorage.setItem(STORED, theme);
    return localStorage.getItem(STORED);
  } catch {
    return theme; // storage can be off, as in some iframes
  }
}

export function followSystemTheme() {
  const follow = () => setTheme(chosenTheme() ?? systemTheme());
  darkSystem.addEventListener("change", follow);
  follow();
}

export function ThemeSwitch() {
  const other = useStore((now) => (now.theme === "dark" ? "light" : "dark"));
  const label = `Switch to the ${other} theme`;
  return h("button", { type: "button", title: label, "aria-label": label, onClick: () => setTheme(chosenTheme(other) ?? other) }, "◐");
}
