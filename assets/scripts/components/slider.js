// A slider with a box for its exact value, its timed changes, and the entries of any vector that it scales.
import { h, useState } from "../react.js";
import { useStore } from "../store.js";
import { Changes } from "./changes.js";
import { Grid } from "./entries.js";
import { Refusal, TextInput, useSetting } from "./fields.js";
import { Range } from "./range.js";

/** @param {React.PropsWithChildren<{name: string, label: string, unit: string, help?: string, initial: string, timed: boolean, bare: boolean, scale: import("./range.js").Scale, table?: import("./entries.js").Table, open?: boolean}>} props */
export function Slider({ name, label, unit, help, initial: declared, timed, bare, scale, table, open = false, children }) {
  const initial = useStore((now) => (now.ahead ?? now).defaults?.[name]) ?? declared; // a start can follow the parameters
  const { text, error } = useSetting(name, initial);
  const accepted = useStore((now) => now.settings[name] ?? initial);
  const value = Number(error || !text.trim() || !Number.isFinite(Number(text)) ? accepted : text);
  const [isOpen, setOpen] = useState(open);
  const toggle = { type: "button", className: "unit", "aria-expanded": isOpen, "aria-label": `${unit}: ${table?.title}`, onClick: () => setOpen(!isOpen) };
  const describedBy = help ? `help-${name}` : undefined;
  return h(
    "div",
    { className: bare ? "slider bare" : "slider", "data-setting": name },
    h("label", { htmlFor: `box-${name}` }, children),
    h(TextInput, { name, text, error, describedBy, "aria-label": `${label}, exact value` }),
    h(Range, { id: `slider-${name}`, name, value, scale, unit, "aria-label": label, "aria-describedby": describedBy }),
    table ? h("button", toggle, unit) : h("span", { className: "unit" }, unit),
    help && h("p", { id: describedBy, className: "help" }, help),
    h(Refusal, { name, error }),
    table && isOpen && h(Grid, table),
    timed && h(Changes, { parameter: name, label, unit, scale, value }),
  );
}
