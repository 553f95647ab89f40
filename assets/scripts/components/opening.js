// Brings files and pasted scripts into the editor, and shows the form for the values that they leave open.
import { askRoute } from "../downloads.js";
import { h, useRef, useState } from "../react.js";
import { filePicker } from "./file-picker.js";

/** @typedef {{name: string, line: number, label: string}} OpenValue A value that the text gives as a question mark. */
/** @typedef {{text: string, files: File[], functions: string[]}} Problem Why some files did not open, or the functions to choose from. */

const MAX_BYTES = 2 ** 21;
const DECIMAL_COMMA = /^(0|\d+(?=,(?!\d{3}$))),(\d+)$/; // it is taken only where it cannot separate thousands

/**
 * Wraps pasted text as a file without a name.
 * @param {string} text
 */
export const asFile = (text) => new File([text], "");

/**
 * Has the server translate some files into the text of a model. It throws an error that names the cause if it cannot.
 * @param {File[]} files
 * @param {string} functionName the rate function to use, or "" to let the server find it
 * @returns {Promise<string>}
 */
async function translate(files, functionName) {
  if (files.some((file) => file.size > MAX_BYTES)) throw new Error("a model's file can have at most 2 MB");
  const form = new FormData();
  for (const file of files) form.append("file", file);
  const response = await askRoute(`api/v1/translation.json?function=${encodeURIComponent(functionName)}`, form);
  return (await response.json()).text;
}

/**
 * Describes why some files were not translated.
 * @param {Error & {cause?: {options?: string[]}}} error
 * @param {File[]} files
 * @returns {Problem}
 */
function problemOf({ message, cause }, files) {
  if (cause?.options) return { text: "Which rate function is the model?", files, functions: cause.options };
  const names = files.map((file) => file.name).filter(Boolean);
  const subject = names.join(" and ") || "The text";
  const verb = names.length > 1 ? "were" : "was";
  return { text: `${subject} ${verb} not opened: ${message}.`, files, functions: [] };
}

/**
 * Returns a problem's notice, with a button for each way to go on.
 * @param {Problem} problem
 * @param {(files: File[], functionName?: string) => void} open
 */
function noticeOf({ text, files, functions }, open) {
  const choices = functions.map((name) => h("button", { type: "button", onClick: () => open(files, name) }, name));
  const needsAnotherFile = text.includes("open both files");
  const addFile = needsAnotherFile && filePicker("Add that file", (added) => open([...files, ...added]));
  return h("div", { className: choices.length ? "row question" : "row alert" }, h("p", null, text), ...choices, addFile);
}

/**
 * Returns the functions that open files in the editor, and the notice of any problem with the last attempt.
 * @param {(text: string) => void} onTranslation
 */
export function useOpening(onTranslation) {
  const [problem, setProblem] = useState(/** @type {Problem | null} */ (null));
  const lastOpened = useRef({ text: "", files: /** @type {File[]} */ ([]), functionName: "" });

  /**
   * Translates some files, and hands the text over.
   * @param {File[]} files
   * @param {string} functionName
   */
  async function open(files, functionName = "") {
    if (!files.length) return;
    try {
      const text = await translate(files, functionName);
      lastOpened.current = { text, files, functionName };
      setProblem(null);
      onTranslation(text);
    } catch (error) {
      setProblem(problemOf(/** @type {any} */ (error), files));
    }
  }

  /**
   * Takes a text's missing values from some files. A script is read again with them, unless its translation was edited.
   * @param {string} text
   * @param {File[]} files
   */
  function supply(text, files) {
    const last = lastOpened.current;
    if (text === last.text) open([...last.files, ...files], last.functionName);
    else open([asFile(text), ...files]);
  }

  return { open, supply, notice: problem && noticeOf(problem, open), dismiss: () => setProblem(null) };
}

/**
 * Shows a box for each missing value. Submitting the form writes the values in the places of their question marks.
 * @param {{text: string, missing: OpenValue[], onText: (text: string) => void, onFiles: (files: File[]) => void}} props
 */
export function MissingValues({ text, missing, onText, onFiles }) {
  /** @param {React.FormEvent<HTMLFormElement>} event */
  function onSubmit(event) {
    event.preventDefault();
    const form = new FormData(event.currentTarget);
    const lines = text.split("\n");
    for (const { name, line } of missing) {
      const value = String(form.get(name)).trim().replace(DECIMAL_COMMA, "$1.$2");
      if (value) lines[line - 1] = lines[line - 1].replace("?", () => value); // a function, so that $ stays as typed
    }
    onText(lines.join("\n"));
  }
  const boxes = missing.map(({ name, label }) => {
    const input = h("input", { type: "text", name, autoComplete: "off", spellCheck: false });
    return h("label", { key: name, title: label || undefined }, h("span", { translate: "no" }, name), input);
  });
  const submit = h("button", { type: "submit", className: "primary" }, "Use these values");
  const actions = h("div", { className: "row" }, submit, filePicker("Take them from a file", onFiles));
  return h("form", { className: "missing", "aria-label": "Missing values", onSubmit }, h("div", null, boxes), actions);
}
