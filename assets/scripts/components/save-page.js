// The form in Share that saves an interactive page.
import { download } from "../downloads.js";
import { settled } from "../live.js";
import { prose } from "../markup.js";
import { h, useEffect, useRef, useState } from "../react.js";
import { interactivePage } from "../saved-page.js";
import { state } from "../store.js";

/** @typedef {{parameter: string, name: string, title: import("../markup.js").Markup[], scale: import("./range.js").Scale, initial: string}} Choice */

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
 * See `chooser` in hivdash/web/page/interactive.py. Closing the dialog cancels the work.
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

  async function save() {
    const { signal } = (work.current = new AbortController());
    setProgress(0);
    setOutcome({ text: "", failed: false });
    try {
      const view = await settled();
      const chosen = choices.filter(({ parameter }) => ticked.includes(parameter));
      const sliders = chosen.map((choice) => ({ ...choice, value: state.settings[choice.name] ?? choice.initial }));
      const report = (/** @type {number} */ share) => setProgress((before) => Math.max(before ?? 0, share));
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

  function cancel() {
    work.current?.abort();
    setProgress(null);
  }

  /** @param {Choice} choice */
  function tick({ parameter, title }) {
    const checked = ticked.includes(parameter);
    const onChange = () => setTicked(checked ? ticked.filter((each) => each !== parameter) : [...ticked, parameter]);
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
