// Theme, projector and print.
(() => {
  const { components, state, update, use } = hivdash;
  const h = React.createElement;
  const page = document.documentElement;
  const darkSystem = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (darkSystem.matches ? "dark" : "light");

  function setTheme(theme) {
    page.dataset.theme = theme;
    update({ theme });
  }

  // Switching back to the system's theme forgets the choice, so the page follows the system again.
  function chosenTheme(theme) {
    try {
      if (theme === systemTheme()) localStorage.removeItem("hivdash.theme");
      else if (theme) localStorage.setItem("hivdash.theme", theme);
      return localStorage.getItem("hivdash.theme");
    } catch {
      return null; // storage can be off, as in some iframes
    }
  }
  const followSystem = () => setTheme(chosenTheme() ?? systemTheme());
  darkSystem.addEventListener("change", followSystem);
  followSystem();

  components.ThemeSwitch = () => {
    const other = use((s) => (s.theme === "dark" ? "light" : "dark"));
    const label = `Switch to the ${other} theme`;
    return h("button", { type: "button", title: label, "aria-label": label, onClick: () => (chosenTheme(other), setTheme(other)) }, "◐");
  };

  // Each value waits for the charts of the one before, so a slow network slows the sweep without skipping.
  components.Play = ({ name, values }) => {
    const [playing, setPlaying] = React.useState(false);
    const next = React.useRef(0);
    React.useEffect(() => void (next.current = 0), [values]);
    React.useEffect(() => {
      let going = playing;
      (async () => {
        while (going && next.current < values.length) {
          hivdash.edit({ [name]: values[next.current++] });
          await Promise.all([hivdash.settled(), hivdash.pause(100)]);
        }
        if (going) (next.current = 0), setPlaying(false);
      })();
      return () => void (going = false);
    }, [playing, values]);
    return h("button", { type: "button", className: "primary", onClick: () => setPlaying(!playing) }, playing ? "❚❚ Pause" : "▶ Play");
  };

  // Forward first shows a step's outcome, then moves on. Clickers send Page Up and Page Down.
  addEventListener("keydown", (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.closest?.("input, select, textarea, dialog, [role=tab], .scroll")) return;
    const key = state.settings.mode === "projector" ? ({ PageDown: "ArrowRight", PageUp: "ArrowLeft" }[event.key] ?? event.key) : event.key;
    const ids = { ArrowRight: ["reveal", "step-next"], ArrowLeft: ["step-back"] }[key] ?? [];
    const target = ids.map((id) => document.getElementById(id)).find(Boolean);
    if (target) event.preventDefault(), target.click();
  });

  // Charts have a fixed size in pixels, so they are drawn again for the paper's width, dark on white.
  let unfolded = [];
  function redrawFor(theme, printing) {
    page.dataset.theme = theme;
    page.classList.toggle("printing", printing);
    for (const plot of document.querySelectorAll(".js-plotly-plot")) plot.redraw(theme);
  }
  addEventListener("beforeprint", () => {
    unfolded = [...document.querySelectorAll(".sliders details:not([open])")];
    unfolded.forEach((details) => (details.open = true));
    redrawFor("light", true);
  });
  addEventListener("afterprint", () => {
    unfolded.forEach((details) => (details.open = false));
    redrawFor(state.theme, false);
  });
})();
