// A chart in its card.
import { figure } from "../charts/figure.js";
import { Plot } from "../charts/plot.js";
import { pointAt } from "../charts/plotly-internals.js";
import { saveChart } from "../charts/saving.js";
import { snappedX } from "../charts/snapping.js";
import { edit, readScreen } from "../live.js";
import { prose } from "../markup.js";
import { createContext, h, useContext, useLayoutEffect, useRef, useState } from "../react.js";
import { useStore } from "../store.js";
import { Legend } from "./legend.js";
import { Menu } from "./navigation.js";

/** @typedef {import("../markup.js").Markup} Markup */

/** Shapes that follow the sliders at once, on a chart that a job has made. */
export const Marks = createContext(/** @type {object[]} */ ([]));

/**
 * Chart type grows with the page's; see screens.css.
 * @param {string} mode
 */
function scaleFor(mode) {
  if (mode === "projector" && innerWidth > 820 && innerWidth <= 1180) return 1.15;
  if (mode === "projector" && innerWidth > 1180) return Math.min(2.2, Math.max(1.3, innerWidth / 1050));
  return innerWidth >= 1700 ? 1.15 : 1;
}

/**
 * @param {React.MouseEvent<HTMLElement>} event
 * @param {import("../charts/figure.js").Click} click
 */
function setByClick(event, click) {
  const snapped = snappedX(event.currentTarget, event, click.snaps ?? []);
  if (click.x && snapped !== null) {
    edit({ [click.x]: String(snapped) }, true);
    return;
  }
  const point = pointAt(event.currentTarget, event);
  if (!point) return;
  const least = click.point ? 0 : -Infinity; // a state cannot be negative, though its axis begins just below 0
  const [x, y] = point.map((value) => String(Number(Math.max(least, value).toPrecision(4))));
  edit(click.point ? { [click.point]: `${x};${y}` } : { ...(click.x && { [click.x]: x }), ...(click.y && { [click.y]: y }) }, true);
}

/** @param {React.PropsWithChildren<import("../charts/figure.js").ChartData & {heading: Markup[], caption?: Markup[], summary: string, size: string, stale?: boolean, unmarked?: boolean}>} chart */
export function Chart(chart) {
  const { name, title, heading, summary, caption, data, size, click, stale, children } = chart;
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  const plot = useRef(/** @type {Plot | null} */ (null));
  const [status, setStatus] = useState("drawn");
  const [hidden, setHidden] = useState(/** @type {string[]} */ ([]));
  const [ownUnzooms, setOwnUnzooms] = useState(0);
  const look = {
    theme: useStore((now) => now.theme),
    scale: useStore((now) => scaleFor(now.settings.mode)),
    unzooms: useStore((now) => now.unzooms) + ownUnzooms,
    marks: useContext(Marks).filter(() => !chart.unmarked),
    hidden,
  };

  useLayoutEffect(() => {
    plot.current = element.current && new Plot(element.current, setStatus);
    return () => plot.current?.remove();
  }, []);
  useLayoutEffect(() => plot.current?.show((theme = look.theme) => figure(chart, { ...look, theme }), stale), [data, stale, JSON.stringify(look)]);

  const latest = useRef({ chart, look });
  latest.current = { chart, look };
  /** @type {(format: string) => void} */
  const saveAs = (format) => readScreen(() => saveChart(latest.current.chart, latest.current.look, format));
  /** @param {string} format */
  const save = (format) => h("button", { type: "button", onClick: () => saveAs(format) }, format.toUpperCase());
  const onClick = click && ((/** @type {React.MouseEvent<HTMLElement>} */ event) => setByClick(event, click));
  return h(
    "section",
    { className: `card chart ${size}`, "data-chart": name, "data-card": name, "aria-busy": stale },
    h(
      "div",
      { className: "card-head" },
      h("h2", null, ...prose(heading)),
      children,
      h(Menu, { label: "Save", name: `Save ${title}` }, ...["png", "svg", "csv"].map(save)),
    ),
    h(Legend, { data, hidden, setHidden }),
    h(
      "div",
      { className: click ? "frame clickable" : "frame" },
      h("div", { className: "plot", role: "img", "aria-label": `${title}. ${summary}` }, h("div", { ref: element, translate: "no", onClick })),
      status === "zoomed" && h("button", { type: "button", className: "unzoom", onClick: () => setOwnUnzooms(ownUnzooms + 1) }, "Reset zoom"),
      status === "failed" && h("p", { className: "alert", role: "alert" }, "This chart could not be drawn. It will try again at the next change."),
    ),
    caption && h("p", { className: "caption" }, ...prose(caption)),
  );
}
