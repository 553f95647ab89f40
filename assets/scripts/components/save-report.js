// Shows the buttons that save a report, which the server makes piece by piece; see hivdash/web/report/formats.py.
import { root } from "../dash.js";
import { saveAs } from "../downloads.js";
import { collectJob, updateJob } from "../jobs.js";
import { settled } from "../live.js";
import { render } from "../markup.js";
import { h } from "../react.js";
import { useStore } from "../store.js";

const JOB = "report";

/**
 * Shows a button for each format, and the progress of the report that is being made. That goes on if the user turns
 * to another tab. A format with a `route` is a link, whose address can be copied.
 * @param {{formats: {suffix: string, label: string, route: string | null}[], stem: string}} props
 */
export function SaveReport({ formats, stem }) {
  const job = useStore((now) => now.jobs[JOB]) ?? {};

  /** @param {{suffix: string, label: string, route: string | null}} format */
  function control({ suffix, label, route }) {
    /** @param {React.MouseEvent} event */
    async function onClick(event) {
      event.preventDefault();
      await settled(); // a value typed just before the click belongs in the report
      collectJob(JOB, { format: suffix }, (results) => {
        saveAs(new Blob(results.map(({ text }) => text), { type: "text/plain" }), `${stem}-report.${suffix}`);
      });
    }
    const props = { className: "button", onClick, key: suffix };
    return route ? h("a", { ...props, href: root + route, download: "" }, label) : h("button", { ...props, type: "button" }, label);
  }

  const isWorking = Boolean(job.task);
  return h(
    "div",
    { className: "row" },
    formats.map(control),
    isWorking && h("progress", { value: job.progress || undefined, key: String(!job.progress), "aria-label": "Making the report" }),
    isWorking && h("button", { type: "button", className: "link", onClick: () => updateJob(JOB, { task: null }) }, "Cancel"),
    h("span", { role: "status", className: "note" }, isWorking && `${job.waiting ?? "Making the report"}…`),
    job.failure && h("p", { className: "error", role: "alert" }, `There is no file. ${job.failure}`),
    job.content && render(job.content),
  );
}
