// Marks the page's modes on its root, for the styles. With `:has()`, every move of a slider would restyle the whole page.
import { useLayoutEffect } from "./react.js";
import { state, subscribe } from "./store.js";

/**
 * @param {string} name
 * @param {unknown} isOn
 */
const flag = (name, isOn) => void document.documentElement.toggleAttribute(`data-${name}`, !!isOn);

/**
 * For as long as the component is on the page.
 * @param {string} name
 * @param {boolean} isOn
 */
export function useFlag(name, isOn) {
  useLayoutEffect(() => {
    flag(name, isOn);
    return () => flag(name, false);
  }, [isOn]);
}

export function followModes() {
  subscribe(() => {
    flag("projector", state.settings.mode === "projector");
    flag("embed", state.settings.mode === "embed");
    flag("lesson", state.regions.lesson);
    flag("behind", state.passing || state.failure || state.lags);
  });
}
