// Files that the browser makes from what is on screen, and the Share dialog.
(() => {
  const { components, plain, state, use } = hivdash;
  const h = React.createElement;

  function download(href, name, extension) {
    const stem = `${state.model} ${name}`.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/-$/, "");
    Object.assign(document.createElement("a"), { href, download: `${stem}.${extension}` }).click();
  }

  // A spreadsheet runs text that begins like a formula; an apostrophe keeps it text.
  function csvCell(value) {
    if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
    const text = String(value ?? "");
    return `"${(/^\s*[=+\-@＝＋－＠]/.test(text) ? "'" + text : text).replaceAll('"', '""')}"`;
  }

  function saveRows(rows, name) {
    const text = rows.map((row) => row.map(csvCell).join(",") + "\r\n").join("");
    const url = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
    download(url, name, "csv");
    setTimeout(URL.revokeObjectURL, 10000, url);
  }

  hivdash.saveTable = (table, title) => {
    const text = (node) => (node.nodeName === "SUB" ? "_" : "") + (node.data ?? [...node.childNodes].map(text).join(""));
    const content = (cell) => ("value" in cell.dataset ? parseFloat(cell.dataset.value) : text(cell));
    saveRows([...table.rows].map((row) => [...row.cells].map(content)), title);
  };

  function unpack(values) {
    const numbers = [...hivdash.numbersIn(values)];
    return values.dtype === "f4" ? numbers.map((value) => Number(value.toPrecision(7))) : numbers;
  }

  function chartRows({ data, layout, x: shared }) {
    const title = (axis) => plain(layout[axis]?.title?.text);
    const [first] = data;
    if (first.type === "heatmap") {
      const [xs, ys] = first.centres;
      const cells = ys.flatMap((y, j) => xs.map((x, i) => [x, y, first.text[j][i], first.prevalence[j][i]]));
      return [[title("xaxis"), title("yaxis"), "Outcome", "Endemic prevalence, %"], ...cells];
    }
    const rows = data.filter((trace) => trace.name).flatMap((trace) => {
      const [x, y] = [unpack(trace.x ?? shared), unpack(trace.y)];
      const [name, axis] = [plain(trace.meta ?? trace.name), title(`yaxis${trace.yaxis?.slice(1) ?? ""}`)];
      const points = x.map((value, i) => [name, value, typeof y[i] === "string" ? plain(y[i]) : y[i], axis]);
      return points.filter(([, value]) => Number.isFinite(value));
    });
    return [["Series", title("xaxis"), "Value", "Axis"], ...rows];
  }

  // Images are always dark on white, with a title and a legend, as a paper needs them.
  hivdash.saveChart = async (props, marks, format) => {
    if (format === "csv") return saveRows(chartRows(props), props.name);
    const { data, layout } = hivdash.figure(props, marks, "light", 1.15);
    Object.assign(layout, {
      title: { text: props.title.replace(/_([A-Za-z]+)/g, "<sub>$1</sub>"), x: 0.02 },
      showlegend: true,
      legend: { orientation: "h", y: -0.16, yanchor: "top", traceorder: "normal" },
      margin: { ...layout.margin, l: 100, t: 50 },
    });
    const size = { width: 860, height: 580, scale: format === "png" ? 3 : 1 };
    download(await Plotly.toImage({ data, layout }, { format, ...size }), props.name, format);
  };

  components.Copy = ({ label, text, rows }) => {
    const area = React.useRef();
    const [result, setResult] = React.useState("");
    React.useEffect(() => setResult(""), [text]);
    async function copy() {
      area.current.select();
      // Without HTTPS, as on a classroom network, there is no clipboard API.
      const copied = await (navigator.clipboard?.writeText(text) ?? Promise.reject()).then(() => true, () => document.execCommand("copy"));
      setResult(copied ? "Copied" : "Press Ctrl+C to copy");
    }
    const action = `Copy ${label === "Python" ? label : label.toLowerCase()}`;
    return h(
      "div",
      { className: "copy" },
      h("div", { className: "row" }, h("button", { type: "button", onClick: copy }, action), h("span", { role: "status", className: "note" }, result)),
      h("textarea", { ref: area, readOnly: true, rows, value: text, "aria-label": label, wrap: rows > 2 ? "off" : "soft" }),
    );
  };

  function SharedView() {
    const version = use((s) => `${hivdash.address()} ${s.file?.id}`);
    return h(components.Job, { name: "share", label: "Preparing", version, tall: true });
  }

  components.Share = () => {
    const dialog = React.useRef();
    const [isOpen, setOpen] = React.useState(false);
    const close = h("button", { type: "button", "aria-label": "Close", onClick: () => dialog.current.close() }, "✕");
    return h(
      React.Fragment,
      null,
      h("button", { type: "button", onClick: () => (setOpen(true), dialog.current.showModal()) }, "Share"),
      h(
        "dialog",
        { ref: dialog, "aria-label": "Share this view", onClose: () => setOpen(false) },
        h("div", { className: "spread" }, h("h2", null, "Share this view"), close),
        isOpen && h(SharedView),
      ),
    );
  };

  components.Print = () => {
    const onClick = (event) => (event.target.closest("dialog").close(), print());
    return h("button", { type: "button", onClick }, "Print");
  };

  components.OpenInFull = () => {
    const href = use(() => hivdash.address().replace(/mode=embed&?/, "").replace(/[?&]$/, ""));
    return h("a", { href, target: "_blank", rel: "noopener" }, "Open in hivdash");
  };
})();
