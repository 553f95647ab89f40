// Runs the slow parts of the page, one step at a time and in turn, apart from the sliders' requests.
(() => {
  const { state, update, use } = hivdash;
  const h = React.createElement;
  const queue = [];
  const versions = {}; // what each job on the page should be showing
  let working = false;

  const show = (name, changes) => update({ jobs: { ...state.jobs, [name]: { ...state.jobs[name], ...changes } } });
  const isWanted = (task) => state.jobs[task.name]?.task === task && versions[task.name] === task.version;

  async function step(task) {
    const file = state.file && { name: state.file.name, data: task.upload && !task.carry ? state.file.data : "" };
    const request = { job: task.name, ...task.view, carry: task.carry, file, root: location.origin + hivdash.root };
    const reply = await hivdash.ask("jobs", request, 90000).catch(() => null);
    if (!isWanted(task)) return;
    if (!reply || reply.busy) {
      show(task.name, { waiting: reply ? "The server is busy; trying again" : "The server is not answering; trying again" });
      task.retries += 1;
      return setTimeout(() => enqueue(task), Math.min(3000, 300 * task.retries) * (0.5 + Math.random()));
    }
    const content = reply.failure ? ["p", { className: "alert", role: "alert" }, reply.failure] : reply.content;
    Object.assign(task, { carry: reply.carry, retries: 0 });
    const fresh = content && { content, shown: task.version };
    show(task.name, { ...fresh, waiting: null, progress: reply.progress, task: reply.carry ? task : null });
    if (reply.carry) queue.push(task);
  }

  async function enqueue(task) {
    queue.push(task);
    if (working) return;
    for (working = true; queue.length; ) {
      const next = queue.shift();
      if (isWanted(next)) await step(next);
    }
    working = false;
  }

  function start(name, upload) {
    const view = { model: state.model, settings: Object.entries(state.settings) };
    const task = { name, upload, view, version: versions[name], carry: null, retries: 0 };
    show(name, { task, progress: null, waiting: null });
    enqueue(task);
  }

  hivdash.Marks = React.createContext([]);

  hivdash.components.Job = ({ name, label, version: inputs, manual, upload, marks, wide, tall }) => {
    const job = use((s) => s.jobs[name]) ?? {};
    const fileId = use((s) => s.file?.id);
    const version = upload ? `${inputs} ${fileId}` : inputs;
    const waitsForUser = manual || (upload && !fileId);
    const element = React.useRef();
    React.useLayoutEffect(() => {
      versions[name] = version;
      const unfinished = state.jobs[name]?.shown !== version || state.jobs[name].task;
      // During a drag, wait for a rest.
      const timer = !waitsForUser && unfinished && setTimeout(() => start(name, upload), job.content ? 200 : 0);
      return () => {
        clearTimeout(timer);
        delete versions[name];
        if (manual && state.jobs[name]?.task) show(name, { task: null });
      };
    }, [version]);
    const running = job.task?.version === version;
    const stale = job.shown !== version || (manual && running);
    React.useEffect(() => {
      if (manual && (running || !stale)) element.current?.scrollIntoView({ block: running ? "nearest" : "start" });
    }, [running]);
    const content = React.useMemo(() => hivdash.render(job.content), [job.content]);
    if (waitsForUser && stale && !running) return null;
    const busy = running || stale;
    const className = ["job", wide && "wide", tall && "tall", stale && "stale"].filter(Boolean).join(" ");
    return h(
      "div",
      { className, "data-job": name, "aria-busy": !!busy, ref: element },
      busy &&
        h(
          "label",
          { className: "progress" },
          `${(running && job.waiting) || label}…`,
          h("progress", { value: (running && job.progress) || undefined, key: !(running && job.progress) }),
        ),
      h(hivdash.Marks.Provider, { value: marks ?? [] }, h("div", { className: "result" }, content)),
    );
  };

  hivdash.components.Run = ({ job, children, ...props }) => {
    async function onClick() {
      await hivdash.settled(); // a value typed just before the click counts
      await hivdash.pause(0);
      start(job, true);
    }
    return h("button", { type: "button", onClick, ...props }, children);
  };
})();
