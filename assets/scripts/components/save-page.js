// Shows the form in Share that saves an interactive page.
import { download } from "../downloads.js";
import { settled } from "../live.js";
import { prose } from "../markup.js";
import { h, useEffect, useRef, useState } from "../react.js";
import { interactivePage } from "../saved-page.js";
import { state } from "../store.js";
import { toggled } from "./fields.js";

/** @typedef {{parameter: string, name: string, title: import("../markup.js").Markup[], scale: import("./scale.js").Scale, initial: string}} Choice */

const SHOWN_AT_FIRST = 4;

/**
 * Says how large a saved page is, and how finely its sliders move.
 * @param {{file: Blob, counts: number[]}} page
 */
function described({ file, counts }) {
  const saved = `Saved: ${(file.size / 1e6).toFixed(1)} MB`;
  return counts.length ? `${saved}, with ${counts.join(" × ")} slider positions.` : `${saved}.`;
}

/**
 * Shows the form that chooses a saved page's sliders and makes the file; see hivdash/web/page/interactive.py.
 * Closing the dialog cancels the work.
 * @param {{choices: Choice[], initial: string[], most: number}} props
 */
export function SavePage({ choices, initial, most }) {
  const [ticked, setTicked] = useState(initial);
  const [showsAll, setShowsAll] = useState(choices.length <= SHOWN_AT_FIRST + 1);
  const [progress, setProgress] = useState(/** @type {number | null} */ (null));
  const [outcome, setOutcome] = useState({ text: "", failed: false });
  const work = useRef(/** @type {AbortController | null} */ (null));
  useEffect(() => () => work.current?.abort(), []);
  const isWorking = progress !== null;

  /** Computes the page for the settled view, and downloads it. */
  async function save() {
    work.current = new AbortController();
    const { signal } = work.current;
    setProgress(0);
    setOutcome({ text: "", failed: false });
    try {
      const view = await settled();
      const chosen = choices.filter(({ parameter }) => ticked.includes(parameter));
      const sliders = chosen.map((choice) => ({ ...choice, value: state.settings[choice.name] ?? choice.initial }));
      const report = (/** @type {number} */ share) => setProgress((earlier) => Math.max(earlier ?? 0, share));
      const page = await interactivePage(view, sliders, { report, signal });
      if (!page) return;
      download(page.file, "interactive", "html");
      setOutcome({ text: described(page), failed: false });
    } catch (error) {
      if (signal.aborted) return;
      setOutcome({ text: `There is no file: ${/** @type {Error} */ (error).message}.`, failed: true });
    }
    setProgress(null);
  }

  /** Stops the work, and makes the form ready again. */
  function cancel() {
    work.current?.abort();
    setProgress(null);
  }

  /**
   * Returns the tick for one slider.
   * @param {Choice} choice
   */
  function tick({ parameter, title }) {
    const checked = ticked.includes(parameter);
    const onChange = () => setTicked(toggled(ticked, parameter));
    const disabled = isWorking || (!checked && ticked.length >= most);
    return h("label", { key: parameter }, h("input", { type: "checkbox", checked, disabled, onChange }), h("span", null, ...prose(title)));
  }

  const more = h("button", { type: "button", className: "link", onClick: () => setShowsAll(true) }, "More…");
  const shown = showsAll ? choices : choices.slice(0, SHOWN_AT_FIRST);
  const action = isWorking ? { onClick: cancel } : { onClick: save, className: "primary" };
  return h(
    "section",
    { className: "save-page stack", "aria-label": "Interactive page" },
    h(
      "div",
      { className: "row" },
      h("button", { type: "button", ...action }, isWorking ? "Cancel" : "Save as an interactive page"),
      isWorking && h("progress", { value: progress || undefined, key: String(!progress), "aria-label": "Computing the page" }),
      h("span", { role: "status", className: outcome.failed ? "error" : "note" }, isWorking ? "Computing each position…" : outcome.text),
    ),
    h("p", { className: "note" }, "One file with the verdict and Explore's first two charts. It needs no server and no network."),
    choices.length > 0 && h("fieldset", { className: "ticks" }, h("legend", null, `Its sliders, up to ${most}`), shown.map(tick), !showsAll && more),
  );
}
