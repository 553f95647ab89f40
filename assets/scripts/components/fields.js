// Boxes, lists and ticks for settings. They are the browser's own, which screen readers know.
import { continueGesture, endGesture } from "../gestures.js";
import { act, cleared, edit } from "../live.js";
import { prose } from "../markup.js";
import { h, useRef, useState } from "../react.js";
import { useStore } from "../store.js";

const TYPING_PAUSE = 700; // milliseconds

/** @typedef {React.PropsWithChildren<{name: string, initial: string, quiet?: boolean}>} FieldProps */

/**
 * A setting's text, accepted or not, and the reason if it was refused.
 * @param {string} name
 * @param {string} initial
 */
export function useSetting(name, initial) {
  const text = useStore((now) => (now.edits.has(name) ? now.edits.get(name)?.text : now.settings[name]) ?? initial);
  return { text, error: useStore((now) => now.edits.get(name)?.error) };
}

/**
 * Shows a box for a setting. Typing is a gesture: it is sent after a pause, and the text is left alone until it ends.
 * @param {{name: string, text: string, error?: string, describedBy?: string, words?: boolean, id?: string, editFor?: (typed: string) => string} & React.AriaAttributes} props
 */
export function TextInput({ name, text, error, describedBy = "", words, editFor = String, ...props }) {
  const [typed, setTyped] = useState(/** @type {string | null} */ (null));
  // The rest of a list of timed changes can change during the pause.
  const latestEditFor = useRef(editFor);
  latestEditFor.current = editFor;
  const source = latestEditFor;
  const finish = () => endGesture(source);
  /** @param {React.ChangeEvent<HTMLInputElement>} event */
  function onChange({ target: { value } }) {
    const deliver = () => edit({ [name]: latestEditFor.current(value) });
    continueGesture({ source, deliver, delay: TYPING_PAUSE, onEnd: () => setTyped(null) });
    setTyped(value);
  }
  return h("input", {
    id: `box-${name}`,
    type: "text",
    className: words ? "words" : undefined,
    maxLength: 2000, // a paste that made every request too large would stop the sliders
    autoComplete: "off",
    spellCheck: false,
    value: typed ?? text,
    "aria-invalid": !!error,
    "aria-describedby": `error-${name} ${describedBy}`.trim(),
    onChange,
    onKeyDown: (/** @type {React.KeyboardEvent<HTMLInputElement>} */ event) => event.key === "Enter" && finish(),
    onFocus: () => endGesture(), // Play would change the text under the caret
    onBlur: finish,
    ...props,
  });
}

/** @param {{name: string, error?: string}} props */
export const Refusal = ({ name, error }) => h("p", { id: `error-${name}`, className: "error", "aria-live": "polite" }, error);

/** @param {FieldProps} props */
export function Box({ name, initial, quiet, children, ...props }) {
  const { text, error } = useSetting(name, initial);
  const caption = h("span", { className: quiet ? "hidden" : undefined }, children);
  return h("div", { className: "field" }, h("label", null, caption, h(TextInput, { name, text, error, ...props })), h(Refusal, { name, error }));
}

/** @param {FieldProps & {choices: [string, string][], clears?: string[]}} props */
export function Select({ name, initial, choices, clears, quiet, children }) {
  const { text } = useSetting(name, initial);
  /** @param {React.ChangeEvent<HTMLSelectElement>} event */
  const onChange = (event) => edit({ ...cleared(clears), [name]: event.target.value || null }, true);
  // A choice that is only a symbol is not for translating.
  const options = choices.map(([value, label]) => h("option", { value, key: value, translate: label.length < 4 || label === value ? "no" : undefined }, label));
  const id = `select-${name}`;
  const label = h("label", { htmlFor: id, className: quiet ? "hidden" : undefined }, children);
  return h("div", { className: "field" }, label, h("select", { id, value: text, onChange }, options));
}

/** @param {FieldProps & {label: string, choices: [string, import("../markup.js").Markup[]][], folded: string[]}} props */
export function Ticks({ name, label, choices, initial, folded }) {
  const [isOpen, setOpen] = useState(false);
  const chosen = useSetting(name, initial).text.split(/,(?![^[\]]*\])/); // but not within I[women,young]
  /** @param {string} value */
  function toggle(value) {
    const next = choices.map(([each]) => each).filter((each) => chosen.includes(each) !== (each === value));
    edit({ [name]: next.join(",") || "none" });
  }
  const shown = choices.filter(([value]) => isOpen || !folded.includes(value));
  const more = h("button", { type: "button", className: "link", "aria-expanded": isOpen, onClick: () => setOpen(!isOpen) }, isOpen ? "Fewer" : "More…");
  const boxes = shown.map(([value, text]) => {
    const input = h("input", { type: "checkbox", checked: chosen.includes(value), onChange: () => toggle(value) });
    return h("label", { key: value }, input, h("span", null, ...prose(text)));
  });
  return h("fieldset", { className: "ticks" }, h("legend", null, label), boxes, folded.length > 0 && more);
}

/**
 * Ticks that become one heading of the model's text, such as “infected: E, I”.
 * @param {{heading: string, choices: [string, import("../markup.js").Markup[]][], initial: string[], none?: string}} props `none` stands for an empty list
 */
export function Heading({ heading, choices, initial, none }) {
  const [chosen, setChosen] = useState(initial);
  const { text, error } = useSetting("line", "");
  const ticked = choices.map(([value]) => value).filter((value) => chosen.includes(value));
  const boxes = choices.map(([value, label]) => {
    const onChange = () => setChosen(chosen.includes(value) ? chosen.filter((each) => each !== value) : [...chosen, value]);
    return h("label", { key: value }, h("input", { type: "checkbox", checked: chosen.includes(value), onChange }), h("span", null, ...prose(label)));
  });
  const onClick = () => act(() => edit({ line: `${heading}: ${ticked.join(", ") || none}` }, true));
  return h(
    "div",
    { className: "row" },
    h("fieldset", { className: "ticks", "aria-label": heading }, boxes),
    h("button", { type: "button", disabled: !ticked.length && !none, onClick }, "Write it into the text"),
    h(Refusal, { name: heading.replace(" ", "-"), error: text.startsWith(heading) ? error : undefined }),
  );
}
