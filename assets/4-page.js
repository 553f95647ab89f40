// Turns the server's markup (see hivdash/web/markup.py) into React elements.
(() => {
  const { components, use } = hivdash;
  const h = React.createElement;

  function render(node) {
    if (!Array.isArray(node)) return node;
    const [tag, props, ...children] = node;
    return h(components[tag] ?? tag, props, ...children.map(render));
  }

  function Notices() {
    const [away, ignored, failure] = [use((s) => s.away), use((s) => s.ignored), use((s) => s.failure)];
    // A refusal with no box of its own on screen, such as a click's, is shown here.
    const refusal = use((s) => {
      const homeless = ([name, edit]) => edit.error && !document.getElementById(`box-${name}`)?.checkVisibility?.();
      return [...s.edits].find(homeless)?.[1].error;
    });
    const dismiss = h("button", { type: "button", "aria-label": "Dismiss", onClick: () => hivdash.update({ ignored: [] }) }, "✕");
    const passing = away ? "The server is not answering. Your settings are kept, and the page will catch up by itself." : (failure ?? refusal);
    return h(
      "div",
      { className: "notices", role: "alert" },
      passing && h("p", { className: "alert toast" }, passing),
      ignored.length > 0 &&
        h(
          "div",
          { className: "alert spread" },
          h("div", null, "Ignored in this link:", h("ul", null, ...ignored.slice(0, 12).map((text) => h("li", null, text)))),
          dismiss,
        ),
    );
  }

  function Region({ name }) {
    const node = use((s) => s.regions[name]);
    return React.useMemo(() => (name === "notices" ? h(Notices) : (render(node) ?? null)), [node]);
  }

  function Table({ title, wide, children }) {
    const table = React.useRef();
    const [head, body, ...after] = children;
    const save = { type: "button", className: "quiet", "aria-label": `Download ${title} as CSV` };
    return h(
      "section",
      { className: wide ? "card wide" : "card" },
      h("div", { className: "card-head" }, h("h2", null, title), h("button", { ...save, onClick: () => hivdash.saveTable(table.current, title) }, "CSV")),
      h("div", { className: "scroll", tabIndex: 0, role: "group", "aria-label": title }, h("table", { ref: table }, head, body)),
      ...after,
    );
  }

  Object.assign(components, { Region, Table });
  Object.assign(hivdash, { render, Region });
})();
