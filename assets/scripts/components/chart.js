// Shows a chart in its card, with its legend and its Save menu.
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

const CLICKED_DIGITS = 4; // a pixel is no more exact than this

/** Gives a chart that a job has made the shapes that follow the sliders at once. */
export const Marks = createContext(/** @type {object[]} */ ([]));

/**
 * Returns the factor by which a chart's type and lines are enlarged. It grows with the page's type; see screens.css.
 * @param {string} mode
 */
function scaleFor(mode) {
  if (mode === "projector" && innerWidth > 820 && innerWidth <= 1180) return 1.15;
  if (mode === "projector" && innerWidth > 1180) return Math.min(2.2, Math.max(1.3, innerWidth / 1050));
  return innerWidth >= 1700 ? 1.15 : 1;
}

/**
 * Gives the settings that a chart's `click` names the values under the pointer, or those of a marked point nearby.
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
  const [x, y] = point.map((value) => String(Number(Math.max(least, value).toPrecision(CLICKED_DIGITS))));
  /** @type {import("../live.js").Changes} */
  const changes = {};
  if (click.point) changes[click.point] = `${x};${y}`;
  if (click.x) changes[click.x] = x;
  if (click.y) changes[click.y] = y;
  edit(changes, true);
}

/**
 * Shows a chart; see `chart` in hivdash/web/components/charts.py. The children are further tools for its heading.
 * @param {React.PropsWithChildren<import("../charts/figure.js").ChartData & {heading: Markup[], caption?: Markup[], summary: string, size: string, stale?: boolean, unmarked?: boolean}>} chart
 */
export function Chart(chart) {
  const { name, title, heading, summary, caption, data, size, click, stale, children } = chart;
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  const plot = useRef(/** @type {Plot | null} */ (null));
  const [status, setStatus] = useState("drawn");
  const [hidden, setHidden] = useState(/** @type {string[]} */ ([]));
  const [ownUnzooms, setOwnUnzooms] = useState(0);
  const jobsMarks = useContext(Marks);
  const look = {
    theme: useStore((now) => now.theme),
    scale: useStore((now) => scaleFor(now.settings.mode)),
    unzooms: useStore((now) => now.unzooms) + ownUnzooms,
    marks: chart.unmarked ? [] : jobsMarks,
    hidden,
  };

  useLayoutEffect(() => {
    plot.current = element.current && new Plot(element.current, setStatus);
    return () => plot.current?.remove();
  }, []);
  useLayoutEffect(() => {
    const makeFigure = (theme = look.theme) => figure(chart, { ...look, theme });
    plot.current?.show(makeFigure, stale);
  }, [data, stale, JSON.stringify(look)]);

  // Saving waits for the settled state, by when the chart may have newer props.
  const latest = useRef({ chart, look });
  latest.current = { chart, look };
  /** @type {(format: string) => void} */
  const saveAs = (format) => readScreen(() => saveChart(latest.current.chart, latest.current.look, format));
  /** @param {string} format */
  const saveButton = (format) => h("button", { type: "button", onClick: () => saveAs(format) }, format.toUpperCase());
  const onClick = click && ((/** @type {React.MouseEvent<HTMLElement>} */ event) => setByClick(event, click));
  return h(
    "section",
    { className: `card chart ${size}`, "data-chart": name, "data-card": name, "aria-busy": stale },
    h(
      "div",
      { className: "card-head" },
      h("h2", null, ...prose(heading)),
      children,
      h(Menu, { label: "Save", name: `Save ${title}` }, ...["png", "svg", "csv"].map(saveButton)),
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
