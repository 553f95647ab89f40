// Marks the page's modes on its root, for the styles. With `:has()`, every move of a slider would restyle the whole page.
import { useLayoutEffect } from "./react.js";
import { state, subscribe } from "./store.js";

/**
 * Sets or removes the attribute data-<name> on the page's root.
 * @param {string} name
 * @param {unknown} isOn
 */
function flag(name, isOn) {
  document.documentElement.toggleAttribute(`data-${name}`, Boolean(isOn));
}

/**
 * Sets a flag on the page's root while a condition holds and the calling component is on the page.
 * @param {string} name
 * @param {boolean} isOn
 */
export function useFlag(name, isOn) {
  useLayoutEffect(() => {
    flag(name, isOn);
    return () => flag(name, false);
  }, [isOn]);
}

/** Keeps the flags for the modes, for an open lesson and for outdated results in step with the state. */
export function followModes() {
  subscribe(() => {
    flag("projector", state.settings.mode === "projector");
    flag("embed", state.settings.mode === "embed");
    flag("lesson", state.regions.lesson);
    flag("behind", state.passing || state.failure || state.lags);
  });
}
