// Makes the browser's own file picker look like a button.
import { h } from "../react.js";

/**
 * Returns a button that asks for files. The same file can be chosen twice in a row.
 * @param {string} label
 * @param {(files: File[]) => void} onFiles
 * @param {{accept?: string, title?: string, className?: string}} options `accept` lists the suffixes to offer
 */
export function filePicker(label, onFiles, { accept, title, className = "button" } = {}) {
  /** @param {React.ChangeEvent<HTMLInputElement>} event */
  function onChange({ target }) {
    onFiles([...(target.files ?? [])]);
    target.value = "";
  }
  return h("label", { className, title }, label, h("input", { type: "file", multiple: true, className: "hidden", accept, onChange }));
}
