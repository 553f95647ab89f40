// Shows a slider with a box for its exact value, its timed changes, and the entries of any vector that it scales.
import { classNames, h, useState } from "../react.js";
import { useStore } from "../store.js";
import { Changes } from "./changes.js";
import { Grid } from "./entries.js";
import { Refusal, TextInput, useDefault, useSetting } from "./fields.js";
import { Range } from "./range.js";

/**
 * @typedef {object} SliderProps
 * @property {string} name the setting's name in links
 * @property {string} label the name in plain text, for screen readers; the children are the visible one
 * @property {string} unit
 * @property {string} [help]
 * @property {string} initial the default value
 * @property {import("./scale.js").Scale} scale
 * @property {boolean} timed whether it can have timed changes
 * @property {boolean} bare whether it has only a short name, and so fits on one line
 * @property {import("./entries.js").Table} [table] the entries that it scales
 * @property {boolean} [open] whether those entries show at first
 */

/**
 * Shows the slider of one setting. While the box holds no valid number, the thumb stays at the accepted value.
 * @param {React.PropsWithChildren<SliderProps>} props
 */
export function Slider({ name, label, unit, help, initial, timed, bare, scale, table, open = false, children }) {
  const defaultText = useDefault(name, initial);
  const { text, error } = useSetting(name, defaultText);
  const acceptedText = useStore((now) => now.settings[name] ?? defaultText);
  const isValid = !error && text.trim() !== "" && Number.isFinite(Number(text));
  const value = Number(isValid ? text : acceptedText);
  const [showsEntries, setShowsEntries] = useState(open);
  const entriesButton = {
    type: "button",
    className: "unit",
    "aria-expanded": showsEntries,
    "aria-label": `${unit}: ${table?.title}`,
    onClick: () => setShowsEntries(!showsEntries),
  };
  const describedBy = help ? `help-${name}` : undefined;
  return h(
    "div",
    { className: classNames({ slider: true, bare }), "data-setting": name },
    h("label", { htmlFor: `box-${name}` }, children),
    h(TextInput, { name, text, error, describedBy, "aria-label": `${label}, exact value` }),
    h(Range, { id: `slider-${name}`, name, value, scale, unit, "aria-label": label, "aria-describedby": describedBy }),
    table ? h("button", entriesButton, unit) : h("span", { className: "unit" }, unit),
    help && h("p", { id: describedBy, className: "help" }, help),
    h(Refusal, { name, error }),
    table && showsEntries && h(Grid, table),
    timed && h(Changes, { parameter: name, label, unit, scale, value }),
  );
}
