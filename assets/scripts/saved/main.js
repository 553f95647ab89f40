// Starts a saved page; see hivdash/web/saved/document.py. Its sliders and charts are the dashboard's own components.
import { Chart } from "../components/chart.js";
import { Region } from "../components/region.js";
import { Slider } from "../components/slider.js";
import { ThemeSwitch, followSystemTheme } from "../components/theme.js";
import { register, render } from "../markup.js";
import { afterPrinting, beforePrinting } from "../printing.js";
import { h } from "../react.js";
import { update } from "../store.js";
import { openViews, unpacked } from "./views.js";

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Shows the whole page, around the regions that follow the sliders.
 * @param {{heading: import("../markup.js").Markup, sliders: import("../markup.js").Markup[], footer: import("../markup.js").Markup}} props
 */
function Page({ heading, sliders, footer }) {
  const regions = ["verdict", "caution", "content"].map((name) => h(Region, { name }));
  return h(
    "div",
    { className: "saved" },
    h("div", { className: "spread" }, render(heading), h(ThemeSwitch)),
    h("main", null, ...regions),
    sliders.length > 0 && h("aside", { "aria-label": "Settings" }, ...sliders.map(render), h(Region, { name: "remark" })),
    render(footer),
  );
}

const { model, ...frame } = JSON.parse(byId("frame").textContent ?? "");
const plotly = await new Response(await unpacked(byId("plotly"))).text();
document.head.append(Object.assign(document.createElement("script"), { textContent: plotly }));
update({ model });
await openViews(byId("axes"), [...document.querySelectorAll("script.views")]);
register({ Chart, Slider });
followSystemTheme();
addEventListener("beforeprint", beforePrinting);
addEventListener("afterprint", afterPrinting);
/** @type {any} */ (window).ReactDOM.createRoot(byId("page")).render(h(Page, frame));
