// The place of a slow part of the page, and the button that starts one by hand.
import { show, start, versions } from "../jobs.js";
import { act, caughtUp } from "../live.js";
import { createContext, h, useEffect, useLayoutEffect, useRef } from "../react.js";
import { state, useStore } from "../store.js";
import { Marks } from "./chart.js";
import { Failure, Guarded } from "./guard.js";

/** Tells the components in a job's result whether it is of an earlier state. */
export const IsStale = createContext(false);

/**
 * See `placeholder` in hivdash/web/components/jobs.py.
 * @param {{name: string, label: string, version: string, manual?: boolean, upload?: boolean, marks?: object[], wide?: boolean, tall?: boolean}} props
 */
export function Job({ name, label, version: inputs, manual, upload = false, marks = [], wide, tall }) {
  const job = useStore((now) => now.jobs[name]) ?? {};
  const fileId = useStore((now) => now.files.at(-1)?.id);
  const version = upload ? `${inputs} ${fileId}` : inputs;
  const waitsForUser = manual || (upload && !fileId);
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  useLayoutEffect(() => {
    versions.set(name, version);
    const unfinished = state.jobs[name]?.shown !== version || state.jobs[name].task;
    // During a drag, wait for a rest.
    const timer = !waitsForUser && unfinished ? setTimeout(begin, job.shown ? 200 : 0) : 0;
    async function begin() {
      if (state.ahead) await caughtUp(); // a job reads the accepted settings
      if (versions.get(name) === version) start(name, upload);
    }
    return () => {
      clearTimeout(timer);
      versions.delete(name);
      if (manual && state.jobs[name]?.task) show(name, { task: null });
    };
  }, [version]);
  const running = job.task?.version === version;
  const stale = job.shown !== version || (manual && running);
  useEffect(() => {
    if (manual && (running || !stale)) element.current?.scrollIntoView({ block: running ? "nearest" : "start" });
  }, [running]);
  if (waitsForUser && stale && !running) return null;
  const busy = running || stale;
  const progress = (running && job.progress) || undefined;
  const result = job.failure ? h(Failure, { text: job.failure, retry: () => start(name, upload) }) : h(Guarded, { node: job.content, news: job.content });
  return h(
    "div",
    { className: ["job", wide && "wide", tall && "tall", stale && "stale"].filter(Boolean).join(" "), "data-job": name, "aria-busy": !!busy, ref: element },
    busy && h("label", { className: "progress" }, h("span", null, `${(running && job.waiting) || label}…`), h("progress", { value: progress, key: String(!progress) })),
    h(Marks.Provider, { value: marks }, h(IsStale.Provider, { value: !!stale }, h("div", { className: "result" }, result))),
  );
}

/** @param {React.PropsWithChildren<{job: string}>} props */
export function Run({ job, children, ...props }) {
  return h("button", { type: "button", onClick: () => act(() => start(job, true)), ...props }, children);
}
