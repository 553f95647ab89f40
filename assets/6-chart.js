// Draws the server's figures with Plotly, in the current theme.
(() => {
  const { components, use } = hivdash;
  const h = React.createElement;
  const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
  const DASHES = { dash: "6 4", dot: "2 3", dashdot: "6 3 2 3", longdash: "11 4", longdashdot: "10 3 2 3" };
  const GLYPHS = { circle: "●", "circle-open": "○", square: "■", diamond: "◆", "diamond-open": "◇", star: "★", x: "✕", "triangle-right": "▶", "triangle-up-open": "△" };
  const isTouch = matchMedia("(pointer: coarse)").matches;
  const palettes = {};

  // Chart type grows with the page's; see 4-screens.css.
  function scaleFor(mode) {
    if (mode === "projector" && innerWidth > 820) return Math.min(2.2, Math.max(1.3, innerWidth / 1050));
    return innerWidth >= 1700 ? 1.15 : 1;
  }

  function palette(theme) {
    if (!palettes[theme]) {
      const probe = document.body.appendChild(Object.assign(document.createElement("i"), { hidden: true }));
      probe.dataset.theme = theme;
      const [style, known] = [getComputedStyle(probe), {}];
      palettes[theme] = (name) => (known[name] ??= style.getPropertyValue(name).trim());
    }
    return palettes[theme];
  }

  // A copy with colour names resolved and lines and markers scaled. Plotly changes what it is given.
  function styled(value, colour, scale, key = "") {
    if (Array.isArray(value)) return value.map((each) => styled(each, colour, scale, key));
    if (value && typeof value === "object") {
      return Object.fromEntries(Object.entries(value).map(([k, each]) => [k, styled(each, colour, scale, k)]));
    }
    if (typeof value === "string" && key.includes("color") && value.startsWith("--")) return colour(value);
    return key === "width" ? value * scale ** 1.25 : key === "size" ? value * scale : value;
  }

  function figure({ data, layout, x, click }, marks, theme, scale) {
    const colour = palette(theme);
    const traces = data.map((trace) => (trace.x ? trace : { ...trace, x }));
    const full = styled({ ...layout, shapes: [...(layout.shapes ?? []), ...marks] }, colour, scale);
    for (const name of Object.keys(full).filter((key) => /^[xy]axis/.test(key))) {
      full[name] = {
        gridcolor: colour("--grid"),
        zeroline: false,
        zerolinecolor: colour("--muted"),
        exponentformat: "power",
        minexponent: full[name].type === "log" ? 3 : 5,
        ticklabelstandoff: 3,
        hoverformat: ".5~g",
        fixedrange: isTouch || !!click,
        uirevision: String(full[name].range),
        ...full[name],
      };
      if (full[name].title) full[name].title.font = { size: 12.5 * scale };
    }
    return {
      data: styled(traces, colour, scale),
      layout: {
        font: { family: "system-ui, sans-serif", size: 12 * scale, color: colour("--ink") },
        margin: { l: 84 * scale, r: 16 * scale, t: 8, b: 42 * scale },
        paper_bgcolor: colour("--card"),
        plot_bgcolor: colour("--card"),
        separators: ".\u202f",
        showlegend: false,
        dragmode: isTouch || click ? false : "zoom",
        ...full,
      },
    };
  }

  function draw(plot, { data, layout }) {
    clearTimeout(plot.rest);
    plot.drawn = hivdash.outlineOf(data, layout);
    Plotly.react(plot, data, { ...layout, width: plot.clientWidth, height: plot.clientHeight }, CONFIG);
  }

  // During a drag the curves only move. The full draw, with new axes, follows when the drag rests.
  function follow(plot, shown) {
    if (!hivdash.moveCurves(plot, shown)) return draw(plot, shown);
    clearTimeout(plot.rest);
    plot.rest = setTimeout(plot.redraw, 250);
  }

  const hasResized = (plot) => plot.clientWidth !== plot.layout.width || plot.clientHeight !== plot.layout.height;

  function onPlotClick(event, click) {
    const { xaxis, yaxis } = event.currentTarget._fullLayout ?? {};
    const area = event.currentTarget.querySelector(".nsewdrag")?.getBoundingClientRect();
    const [left, top] = [event.clientX - area?.left, event.clientY - area?.top];
    if (!(left >= 0 && left <= area.width && top >= 0 && top <= area.height)) return;
    const least = click.point ? 0 : -Infinity; // a state cannot be negative, though its axis begins just below 0
    const [x, y] = [xaxis.p2d(left), yaxis.p2d(top)].map((value) => String(Number(Math.max(least, value).toPrecision(4))));
    hivdash.edit(click.point ? { [click.point]: `${x};${y}` } : { [click.x]: x, ...(click.y && { [click.y]: y }) }, true);
  }

  // Names arrive in Plotly's markup, where the only tags are ours and users' text is escaped.
  const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#123;": "{", "&#36;": "$" };
  const unescaped = (text) => text.replace(/&(lt|gt|amp|#123|#36);/g, (entity) => ENTITIES[entity]);
  const plain = (name = "") => unescaped(name.replace(/<sub>/g, "_").replace(/<br>/g, " ").replace(/<[^>]*>/g, ""));

  function legendEntry({ name, line, marker, type }) {
    const style = { color: `var(${(line ?? marker).color})` };
    const stroke = { x2: 22, y1: 5, y2: 5, stroke: "currentColor", strokeWidth: line?.width, strokeDasharray: DASHES[line?.dash] };
    const glyph = type === "bar" ? (marker.pattern.shape ? "▨" : "■") : GLYPHS[marker?.symbol];
    const key = line ? h("svg", { viewBox: "0 0 22 10", style }, h("line", stroke)) : h("b", { style, "aria-hidden": true }, glyph);
    const parts = name.split(/<\/?sub>/).map((part, i) => (i % 2 ? h("sub", null, part) : unescaped(part)));
    return h("li", null, key, h("span", null, ...parts));
  }

  components.Chart = (props) => {
    const { name, title, heading, summary, caption, data, size, click, children } = props;
    const element = React.useRef();
    const marks = React.useContext(hivdash.Marks);
    const [theme, scale] = [use((s) => s.theme), use((s) => scaleFor(s.settings.mode))];

    React.useLayoutEffect(() => {
      const plot = element.current;
      plot.redraw = (shownTheme = theme) => draw(plot, figure(props, marks, shownTheme, scale));
      clearTimeout(plot.rest);
      cancelAnimationFrame(plot.frame);
      // A chart that is out of sight waits for a rest in the drag.
      if (plot.isHidden) plot.rest = setTimeout(plot.redraw, 300);
      else plot.frame = requestAnimationFrame(() => follow(plot, figure(props, marks, theme, scale)));
    }, [data, JSON.stringify(marks), theme, scale]);

    React.useEffect(() => {
      const plot = element.current;
      const sight = new IntersectionObserver((entries) => (plot.isHidden = !entries.at(-1).isIntersecting));
      const resize = new ResizeObserver(() => plot.drawn && plot.clientWidth !== 0 && hasResized(plot) && plot.redraw());
      [sight, resize].forEach((observer) => observer.observe(plot));
      return () => {
        [sight, resize].forEach((observer) => observer.disconnect());
        cancelAnimationFrame(plot.frame);
        clearTimeout(plot.rest);
        Plotly.purge(plot);
      };
    }, []);

    const save = (format) => h("button", { type: "button", onClick: () => hivdash.saveChart(props, marks, format) }, format.toUpperCase());
    const listed = data.filter((trace) => trace.showlegend !== false);
    return h(
      "section",
      { className: `card chart ${size}`, "data-chart": name },
      h(
        "div",
        { className: "card-head" },
        h("h2", null, ...heading.map(hivdash.render)),
        children,
        h(components.Menu, { label: "Save", name: `Save ${title}` }, save("png"), save("svg"), save("csv")),
      ),
      h("ul", { className: "legend" }, ...listed.map(legendEntry)),
      h(
        "div",
        { className: click ? "frame clickable" : "frame", role: "img", "aria-label": `${title}. ${summary}` },
        h("div", { ref: element, onClick: click && ((event) => onPlotClick(event, click)) }),
      ),
      caption && h("p", { className: "caption" }, ...caption.map(hivdash.render)),
    );
  };

  Object.assign(hivdash, { figure, plain });
})();
