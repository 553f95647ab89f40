// The user's data files. They stay in this browser tab, and are sent along with each job that reads them.
import { root } from "../dash.js";
import { cleared, edit, settled } from "../live.js";
import { h, useRef, useState } from "../react.js";
import { state, update, useStore } from "../store.js";

const MAX_BYTES = 10 * 2 ** 20;
const MOST_FILES = 6;
const STORED = "hivdash.files";

/** @param {import("../store.js").StoredFile[]} files */
function remember(files) {
  try {
    sessionStorage.removeItem(STORED);
    sessionStorage.setItem(STORED, JSON.stringify(files));
  } catch {
    // Too large to keep, or storage is off: it will not survive a reload.
  }
}

export function recallFiles() {
  try {
    update({ files: JSON.parse(sessionStorage.getItem(STORED) ?? "[]") });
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
  const name = useStore((now) => now.files.map((file) => file.name).join(", "));
  const [problem, setProblem] = useState("");
  const typing = useRef(0);

  /** @type {(blob: Blob, fileName: string, isAdded?: boolean) => Promise<void>} */
  async function load(blob, fileName, isAdded) {
    const kept = isAdded ? state.files : [];
    if (kept.length >= MOST_FILES) return setProblem(`At most ${MOST_FILES} files can be loaded at once.`);
    if (kept.reduce((sum, { data }) => sum + 0.75 * data.length, blob.size) > MAX_BYTES) return setProblem("The file is over the limit of 10 MB; keep only the rows or the sheet that you need.");
    if (!blob.size) return setProblem("The file is empty.");
    const data = await base64(blob);
    setProblem(data ? "" : "The file could not be opened.");
    if (!data) return;
    const slot = clears.find((each) => /^fit\d\.file$/.test(each) && !state.settings[each]);
    edit(isAdded ? { ...(slot && { [slot]: String(kept.length + 1) }) } : cleared(clears));
    await settled();
    const files = [...kept, { name: fileName, data, id: `${Date.now()}` }];
    remember(files);
    update({ files });
  }

  async function loadExample() {
    const response = await fetch(`${root}api/v1/example.csv`).catch(() => null);
    if (!response?.ok) return setProblem("The server is not answering; try again in a moment.");
    load(await response.blob(), "synthetic-example.csv");
  }

  /** @type {(files: File[], areAdded: boolean) => Promise<void>} */
  async function loadAll(files, areAdded) {
    for (const [i, file] of files.entries()) await load(file, file.name, areAdded || i > 0);
  }

  /** @param {boolean} areAdded */
  function picker(areAdded) {
    /** @param {React.ChangeEvent<HTMLInputElement>} event */
    function onChange({ target }) {
      loadAll([...(target.files ?? [])], areAdded);
      target.value = "";
    }
    return h("input", { type: "file", multiple: true, className: "hidden", accept: ".csv,.tsv,.txt,.xlsx,.xls,.ods,.zip", onChange });
  }

  /** @param {React.DragEvent} event */
  function onDrop(event) {
    event.preventDefault();
    loadAll([...event.dataTransfer.files], false);
  }

  /** @param {React.ChangeEvent<HTMLTextAreaElement>} event */
  function onPaste({ target: { value } }) {
    clearTimeout(typing.current);
    if (value.trim()) typing.current = setTimeout(() => load(new Blob([value]), "pasted.tsv"), 400);
  }

  const loaded = h("div", { className: "row" }, h("p", null, "File: ", h("b", { translate: "no" }, name)), h("label", { className: "button" }, "Add a file", picker(true)));
  return h(
    "div",
    { className: "stack" },
    h(
      "div",
      { className: "drop row", onDragOver: (/** @type {React.DragEvent} */ event) => event.preventDefault(), onDrop },
      h("label", { className: "button primary" }, "Choose or drop a file", picker(false)),
      h("textarea", { rows: 1, "aria-label": "Paste from a spreadsheet", placeholder: "or paste from a spreadsheet", onChange: onPaste }),
      h("button", { type: "button", onClick: loadExample }, "Try a synthetic example"),
    ),
    problem ? h("p", { className: "alert", role: "alert" }, problem) : null,
    name ? loaded : children,
  );
}
