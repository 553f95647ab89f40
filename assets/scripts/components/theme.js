// Chooses between the light and the dark theme. The page follows the system's until the user chooses the other.
import { h } from "../react.js";
import { update, useStore } from "../store.js";

const STORAGE_KEY = "hivdash.theme";
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (prefersDark.matches ? "dark" : "light");

/**
 * Shows the page in a theme.
 * @param {string} theme
 */
function applyTheme(theme) {
  document.documentElement.dataset.theme = theme;
  update({ theme });
}

/** Returns the theme that the user chose, or null if there is none. */
function storedTheme() {
  try {
    return localStorage.getItem(STORAGE_KEY);
  } catch {
    return null; // storage can be off, as in some iframes
  }
}

/**
 * Applies and stores the user's choice. Choosing the system's theme forgets the choice, so the page follows it again.
 * @param {string} theme
 */
function chooseTheme(theme) {
  try {
    if (theme === systemTheme()) localStorage.removeItem(STORAGE_KEY);
    else localStorage.setItem(STORAGE_KEY, theme);
  } catch {
    // The choice then lasts as long as the page does.
  }
  applyTheme(theme);
}

/** Applies the stored theme or else the system's, now and whenever the system's changes. */
export function followSystemTheme() {
  const follow = () => applyTheme(storedTheme() ?? systemTheme());
  prefersDark.addEventListener("change", follow);
  follow();
}

/** Shows the button that switches to the other theme. */
export function ThemeSwitch() {
  const otherTheme = useStore((now) => (now.theme === "dark" ? "light" : "dark"));
  const label = `Switch to the ${otherTheme} theme`;
  return h("button", { type: "button", title: label, "aria-label": label, onClick: () => chooseTheme(otherTheme) }, "◐");
}
