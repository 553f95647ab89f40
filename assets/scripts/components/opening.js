// Files and pasted scripts on their way into the editor, and the form for the values that they leave open.
import { askRoute } from "../downloads.js";
import { h, useRef, useState } from "../react.js";

/** @typedef {{name: string, line: number, label: string}} OpenValue */
/** @typedef {{text: string, files: File[], functions: string[]}} Problem */

const MAX_BYTES = 2 ** 21;

/** @param {string} text */
export const asFile = (text) => new File([text], "");

/**
 * @param {string} label
 * @param {(files: File[]) => void} onFiles
 * @param {{accept?: string, title?: string}} props
 */
export function picker(label, onFiles, { accept, title } = {}) {
  /** @param {React.ChangeEvent<HTMLInputElement>} event */
  function onChange({ target }) {
    onFiles([...(target.files ?? [])]);
    target.value = "";
  }
  return h("label", { className: "button", title }, label, h("input", { type: "file", multiple: true, className: "hidden", accept, onChange }));
}

/** @param {(text: string) => void} show takes the translation */
export function useOpening(show) {
  const [problem, setProblem] = useState(/** @type {Problem | null} */ (null));
  const last = useRef({ text: "", files: /** @type {File[]} */ ([]), chosen: "" });

  /** @type {(files: File[], chosen?: string) => Promise<void>} */
  async function open(files, chosen = "") {
    if (!files.length) return;
    try {
      if (files.some((file) => file.size > MAX_BYTES)) throw new Error("a model's file can have at most 2 MB");
      const form = new FormData();
      for (const file of files) form.append("file", file);
      const { text } = await (await askRoute(`api/v1/translation.json?function=${encodeURIComponent(chosen)}`, form)).json();
      last.current = { text, files, chosen };
      setProblem(null);
      show(text);
    } catch (error) {
      const { message, cause } = /** @type {Error & {cause?: {options?: string[]}}} */ (error);
      const names = files.map((file) => file.name).filter(Boolean);
      const failed = `${names.join(" and ") || "The text"} ${names.length > 1 ? "were" : "was"} not opened: ${message}.`;
      setProblem({ text: cause?.options ? "Which rate function is the model?" : failed, files, functions: cause?.options ?? [] });
    }
  }

  /**
   * A script is read again along with the new files, unless its translation has been edited since.
   * @type {(text: string, files: File[]) => Promise<void>}
   */
  const supply = (text, files) => (text === last.current.text ? open([...last.current.files, ...files], last.current.chosen) : open([asFile(text), ...files]));

  const choices = problem?.functions.map((name) => h("button", { type: "button", onClick: () => open(problem.files, name) }, name)) ?? [];
  const another = problem && /open both files/.test(problem.text) && picker("Add that file", (files) => open([...problem.files, ...files]));
  const notice = problem && h("div", { className: choices.length ? "row question" : "row alert" }, h("p", null, problem.text), ...choices, another);
  return { open, supply, notice, dismiss: () => setProblem(null) };
}

/** @param {{text: string, missing: OpenValue[], onText: (text: string) => void, onFiles: (files: File[]) => void}} props */
export function MissingValues({ text, missing, onText, onFiles }) {
  /** @param {React.FormEvent<HTMLFormElement>} event */
  function onSubmit(event) {
    event.preventDefault();
    const [given, lines] = [new FormData(event.currentTarget), text.split("\n")];
    for (const { name, line } of missing) {
      const value = String(given.get(name)).trim();
      // A decimal comma is taken only where it cannot be one of thousands.
      if (value) lines[line - 1] = lines[line - 1].replace("?", () => value.replace(/^(0|\d+(?=,(?!\d{3}$))),(\d+)$/, "$1.$2"));
    }
    onText(lines.join("\n"));
  }
  const boxes = missing.map(({ name, label }) => h("label", { key: name, title: label || undefined }, h("span", { translate: "no" }, name), h("input", { type: "text", name, autoComplete: "off", spellCheck: false })));
  const actions = h("div", { className: "row" }, h("button", { type: "submit", className: "primary" }, "Use these values"), picker("Take them from a file", onFiles));
  return h("form", { className: "missing", "aria-label": "Missing values", onSubmit }, h("div", null, boxes), actions);
}
