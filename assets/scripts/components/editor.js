// The model's text, in the browser's own text box, over a copy that carries the line numbers and marks.
import { discard, linkOf, stored, takeUp, write } from "../drafts.js";
import { useFlag } from "../flags.js";
import { continueGesture, endGesture } from "../gestures.js";
import { act, edit, go } from "../live.js";
import { prose } from "../markup.js";
import { h, useEffect, useLayoutEffect, useRef, useState } from "../react.js";
import { state, update, useStore } from "../store.js";
import { canStep, record, step } from "../undo.js";
import { showEquations, useAids, useCompletion } from "./editing-aids.js";
import { Menu } from "./navigation.js";
import { asFile, MissingValues, picker, useOpening } from "./opening.js";

/** @typedef {{kind: "error" | "warning" | "note", line: number | null, text: string}} Mark */

const MOST_SENT = 30_001; // characters; enough for the server to say that it is too long
const MOST_COLOURED = 20_000; // characters; more would slow the typing
const KINDS = { error: "Error", warning: "Warning", note: "Note" };
const TYPING_PAUSE = 250; // milliseconds
const GESTURE_SOURCE = "editor";
let shown = "";

function sendDraft(isStep = false) {
  if (state.draft?.pending && !state.opening) edit({ model: state.draft.text.slice(0, MOST_SENT) }, isStep);
}

/**
 * A change by a button, not by typing.
 * @param {string} text
 */
function replace(text, isNew = false) {
  record(text);
  write(text, isNew);
  sendDraft(isNew);
}

/** @param {string} lines */
const append = (lines) => replace(`${shown.trimEnd()}\n${lines}\n`);

/** @param {import("../drafts.js").Draft} draft */
function describe({ text, time }) {
  const title = /^title: *"?([^"\n#]+)/im.exec(text)?.[1] ?? text.trim();
  return `${title.slice(0, 30)}, ${new Date(time).toLocaleString([], { dateStyle: "short", timeStyle: "short" })}`;
}

/**
 * Opens an earlier draft, with all that was set on it.
 * @param {import("../drafts.js").Draft} draft
 */
function restore(draft) {
  if (!draft.settings) return act(() => replace(draft.text, true));
  go(linkOf(draft));
  act(() => takeUp(draft));
}

function EarlierDrafts() {
  const current = useStore((now) => now.draft?.id);
  const drafts = stored().filter(({ id }) => id !== current);
  const buttons = drafts.map((draft) => h("button", { type: "button", onClick: () => restore(draft) }, describe(draft)));
  return drafts.length ? h(Menu, { label: "Earlier" , name: "Earlier drafts" }, ...buttons) : null;
}

/** Lists the timed changes and pinned values for which the text no longer has a place. */
function DroppedValues() {
  const dropped = useStore((now) => now.dropped);
  const listed = dropped.map(({ description }) => description).join("; ");
  const sentences = `This text has no place for ${listed}. Undo brings back what was dropped. `;
  const forget = h("button", { type: "button", className: "link", onClick: () => update({ dropped: [] }) }, "Do without it");
  return h("div", { role: "status" }, dropped.length > 0 && h("p", { className: "caution" }, ...prose([sentences]), forget));
}

/**
 * Puts the caret where a text differs from the one before it, as after undoing.
 * @param {HTMLTextAreaElement} area
 * @param {string} text
 */
function setText(area, text) {
  const before = area.value;
  let same = 0;
  while (same < Math.min(before.length, text.length) && before.at(-1 - same) === text.at(-1 - same)) same += 1;
  area.value = text;
  const caret = before ? text.length - same : 0;
  area.setSelectionRange(caret, caret);
}

/** @param {{text: string, accept: string, placeholder?: string, marks?: Mark[], fault?: import("../drafts.js").Fault}} props */
export function Editor({ text: accepted, accept, placeholder, marks = [], fault: linksFault }) {
  const draft = useStore((now) => now.draft);
  const isAway = useStore((now) => !!(now.passing || now.failure));
  const area = useRef(/** @type {HTMLTextAreaElement | null} */ (null));
  const { open, supply, notice, dismiss } = useOpening((translation) => replace(translation, true));
  const pasted = useRef(/** @type {{piece: string, before: string, wasScript: boolean, wasOpen: boolean, isAll: boolean} | null} */ (null));
  const text = (shown = (draft?.pending ? draft.text : accepted).replace(/\r\n?/g, "\n"));
  const fault = draft?.pending ? draft.fault : linksFault;
  record(text, "sliders");
  useLayoutEffect(() => void (area.current && area.current.value !== text && setText(area.current, text)), [text]);
  useEffect(() => void (draft?.fault || sendDraft()), [draft?.id]);
  useEffect(() => void (area.current && area.current !== document.activeElement && showEquations(area.current)), [draft?.id, !text]);
  const aids = useAids();
  const completion = useCompletion(aids);

  // A pasted script is translated as soon as the server has recognised it.
  useEffect(() => {
    const paste = pasted.current;
    if (!paste || !fault?.language) return;
    pasted.current = null;
    if (paste.isAll || paste.wasScript) open([asFile(text)]);
    else if (paste.wasOpen) supply(paste.before, [asFile(paste.piece)]);
    else open([asFile(paste.piece)]);
  }, [fault]);

  /** @param {React.ClipboardEvent<HTMLTextAreaElement>} event */
  function onPaste({ clipboardData, currentTarget: { value, selectionStart, selectionEnd } }) {
    const isAll = !(value.slice(0, selectionStart) + value.slice(selectionEnd)).trim();
    pasted.current = { piece: clipboardData.getData("text"), before: value, wasScript: !!fault?.language, wasOpen: !!fault?.missing.length, isAll };
  }

  /** @param {-1 | 1} direction */
  const travel = (direction) => canStep(direction) && replace(step(direction));

  /** @param {React.FormEvent<HTMLTextAreaElement>} event */
  function onInput({ currentTarget, nativeEvent }) {
    const { value } = currentTarget;
    const how = /** @type {InputEvent} */ (nativeEvent).inputType ?? "";
    if (how.startsWith("history")) return travel(how === "historyUndo" ? -1 : 1);
    if (how !== "insertFromPaste") pasted.current = null;
    dismiss();
    if (how === "insertText" || how === "insertCompositionText") completion.suggest(currentTarget);
    else completion.close();
    const isWholesale = value.length < shown.length / 2 || (how === "insertFromPaste" && !value.includes(shown.slice(0, 40)));
    record(value, /Paste|Drop|Cut/.test(how) || isWholesale ? "" : how.slice(0, 6));
    write(value, isWholesale && shown.length > 100);
    continueGesture({ source: GESTURE_SOURCE, deliver: sendDraft, delay: pasted.current ? 0 : TYPING_PAUSE });
  }

  /** @param {React.KeyboardEvent} event */
  function onKeyDown(event) {
    completion.onKey(event);
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !/^[zy]$/i.test(event.key)) return;
    event.preventDefault();
    travel(event.shiftKey || /y/i.test(event.key) ? 1 : -1);
  }

  /** @param {React.DragEvent} event */
  function onDrop(event) {
    if (event.dataTransfer.files.length) event.preventDefault();
    open([...event.dataTransfer.files]);
  }

  /** @param {number} line */
  function goTo(line) {
    const begin = text.split("\n", line - 1).reduce((sum, each) => sum + each.length + 1, 0);
    area.current?.focus({ preventScroll: true });
    area.current?.setSelectionRange(begin, begin);
    area.current?.previousElementSibling?.children[line - 1]?.scrollIntoView({ block: "nearest" });
  }

  /** @type {Mark[]} */
  const listed = fault ? [{ kind: "error", line: fault.line, text: fault.text }] : marks;
  const kinds = new Map(fault ? fault.lines.map((line) => [line, "error"]) : [...marks].reverse().map(({ line, kind }) => [line ?? 0, kind]));
  const colours = text.length <= MOST_COLOURED ? aids?.highlighted : undefined;
  const lines = text.split("\n", 3000).map((line, i) => h("div", { key: i, "data-mark": kinds.get(i + 1) }, ...(line && colours ? colours(line) : [line || " "])));
  /** @type {(label: string, onClick: () => void, props?: object) => React.ReactElement} */
  const button = (label, onClick, props) => h("button", { type: "button", onClick, key: label, ...props }, label);
  /** @param {Mark} mark */
  function message({ kind, line, text }) {
    const place = line ? button(`${KINDS[kind]} on line ${line}`, () => goTo(line), { className: "link" }) : h("b", null, KINDS[kind]);
    return h("li", { "data-mark": kind }, place, ": ", ...prose([text]));
  }
  const fixes = fault?.language
    ? [button(`Translate it from ${fault.language}`, () => open([asFile(text)]))]
    : (fault?.fixes ?? []).map(({ label, lines }) => button(label, () => append(lines)));
  const [hasFocus, setHasFocus] = useState(false);
  const isStale = !!draft?.pending && (!!fault || isAway);
  useFlag("outdated", isStale);
  useFlag("typing", hasFocus);
  const missing = fault?.missing.filter(({ name, line }) => text.split("\n")[line - 1]?.trim().startsWith(name)) ?? [];
  return h(
    "section",
    { className: "card editor", "data-stale": isStale || undefined, onDrop, onDragOver: (/** @type {React.DragEvent} */ event) => event.dataTransfer.types.includes("Files") && event.preventDefault() },
    h(
      "div",
      { className: "card-head" },
      h("h2", null, h("label", { htmlFor: "model-text" }, "The model's text")),
      button("Undo", () => travel(-1), { "aria-disabled": !canStep(-1) }),
      button("Redo", () => travel(1), { "aria-disabled": !canStep(1) }),
      h(EarlierDrafts),
      picker("Open a file", open, { accept, title: "Our text, a script in R, Python or MATLAB, SBML, odin or XPPAUT. You can also drop it here." }),
    ),
    h("div", { role: "alert" }, notice),
    h(
      "div",
      { className: colours && lines.length < 3000 ? "code coloured" : "code", translate: "no" },
      h("div", { className: "lines", "aria-hidden": true }, lines),
      h("textarea", {
        id: "model-text",
        ref: area,
        placeholder,
        onClick: completion.close,
        spellCheck: false,
        autoCapitalize: "off",
        autoCorrect: "off",
        autoComplete: "off",
        "aria-invalid": !!fault,
        "aria-describedby": "model-messages",
        onInput,
        onKeyDown,
        onPaste,
        onFocus: () => setHasFocus(true),
        onBlur() {
          setHasFocus(false);
          completion.close();
          endGesture(GESTURE_SOURCE);
        },
      }),
      completion.list,
    ),
    h("ul", { id: "model-messages", className: "messages", "aria-live": "polite", tabIndex: listed.length > 2 ? 0 : undefined }, ...listed.map(message)),
    h(DroppedValues),
    missing.length ? h(MissingValues, { text, missing, onText: replace, onFiles: (/** @type {File[]} */ files) => supply(text, files) }) : h("div", { className: "row" }, ...fixes),
    isStale && !linksFault && h("p", { className: "note" }, "The results are out of date: they are of the last text that worked. ", button("Go back to that text", () => act(discard), { className: "link" })),
  );
}
