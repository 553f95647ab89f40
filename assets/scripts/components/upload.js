// The user's data file. It stays in this browser tab, and is sent along with each job that reads it.
import { root } from "../dash.js";
import { cleared, edit, settled } from "../live.js";
import { h, useRef, useState } from "../react.js";
import { update, useStore } from "../store.js";

const MAX_BYTES = 10 * 2 ** 20;
const STORED = "hivdash.file";

/** @param {import("../store.js").StoredFile} file */
function remember(file) {
  try {
    sessionStorage.removeItem(STORED);
    sessionStorage.setItem(STORED, JSON.stringify(file));
  } catch {
    // Too large to keep, or storage is off: it will not survive a reload.
  }
}

export function recallFile() {
  try {
    update({ file: JSON.parse(sessionStorage.getItem(STORED) ?? "null") });
  } catch {
    // Storage is off.
  }
}

/** @type {(blob: Blob) => Promise<string | undefined>} */
const base64 = (blob) =>
  new Promise((resolve) => {
    const reader = new FileReader();
    reader.onloadend = () => resolve(String(reader.result).split(";base64,")[1]);
    reader.readAsDataURL(blob);
  });

/** @param {React.PropsWithChildren<{clears: string[]}>} props */
export function Upload({ clears, children }) {
  const name = useStore((now) => now.file?.name);
  const [problem, setProblem] = useState("");
  const typing = useRef(0);

  /** @type {(blob: Blob, fileName: string) => Promise<void>} */
  async function load(blob, fileName) {
    if (blob.size > MAX_BYTES) return setProblem("The file is over the limit of 10 MB; keep only the rows or the sheet that you need.");
    if (!blob.size) return setProblem("The file is empty.");
    const data = await base64(blob);
    setProblem(data ? "" : "The file could not be opened.");
    if (!data) return;
    edit(cleared(clears));
    await settled();
    const file = { name: fileName, data, id: `${Date.now()}` };
    remember(file);
    update({ file });
  }

  async function loadExample() {
    const response = await fetch(`${root}api/v1/example.csv`).catch(() => null);
    if (!response?.ok) return setProblem("The server is not answering; try again in a moment.");
    load(await response.blob(), "synthetic-example.csv");
  }

  /** @param {React.ChangeEvent<HTMLInputElement>} event */
  function onChoose({ target }) {
    if (target.files?.[0]) load(target.files[0], target.files[0].name);
    target.value = "";
  }

  /** @param {React.DragEvent} event */
  function onDrop(event) {
    event.preventDefault();
    const [file] = event.dataTransfer.files;
    if (file) load(file, file.name);
  }

  /** @param {React.ChangeEvent<HTMLTextAreaElement>} event */
  function onPaste({ target: { value } }) {
    clearTimeout(typing.current);
    if (value.trim()) typing.current = setTimeout(() => load(new Blob([value]), "pasted.tsv"), 400);
  }

  const picker = h("input", { type: "file", className: "hidden", accept: ".csv,.tsv,.txt,.xlsx,.zip", onChange: onChoose });
  return h(
    "div",
    { className: "stack" },
    h(
      "div",
      { className: "drop row", onDragOver: (/** @type {React.DragEvent} */ event) => event.preventDefault(), onDrop },
      h("label", { className: "button primary" }, "Choose or drop a file", picker),
      h("textarea", { rows: 1, "aria-label": "Paste from a spreadsheet", placeholder: "or paste from a spreadsheet", onChange: onPaste }),
      h("button", { type: "button", onClick: loadExample }, "Try a synthetic example"),
    ),
    problem ? h("p", { className: "alert", role: "alert" }, problem) : null,
    name ? h("p", null, "File: ", h("b", { translate: "no" }, name)) : children,
  );
}
