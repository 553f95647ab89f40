// The timed changes of one parameter. They go to the server as one list, so that a bad entry loses none of them.
import { edit } from "../live.js";
import { Fragment, h, useEffect, useRef } from "../react.js";
import { useStore } from "../store.js";
import { Refusal, TextInput } from "./fields.js";
import { Range, positionOf, valueAt } from "./range.js";

/** @typedef {string[][]} Rows Each a time and a value. */

/** @param {Rows} rows */
const inAnyOrder = (rows) => String(rows.map((row) => row.map(Number)).sort((a, b) => a[0] - b[0]));

/**
 * Returns a parameter's accepted changes, with any newer value that Play or a click on a chart has given one of them.
 * Those edit a single change by its name in links, such as beta@20.
 * @param {typeof import("../store.js").state} now
 * @param {string} parameter
 * @returns {Rows}
 */
function presentRows({ changes, settings, edits }, parameter) {
  const prefix = `${parameter}@`;
  const timeOf = (/** @type {string} */ setting) => Number(setting.slice(prefix.length));
  const names = Object.keys(settings).filter((setting) => setting.startsWith(prefix));
  names.sort((a, b) => timeOf(a) - timeOf(b));
  return (changes?.rows[parameter] ?? []).map(([time, value], index) => {
    const pending = edits.get(names[index]);
    return [time, pending?.text && !pending.error ? pending.text : value];
  });
}

const CLOCK = { viewBox: "0 0 16 16", width: "1em", height: "1em", fill: "none", stroke: "currentColor", strokeWidth: 1.5, strokeLinecap: "round", "aria-hidden": true };
const Clock = () => h("svg", CLOCK, h("circle", { cx: 8, cy: 8, r: 6.5 }), h("path", { d: "M8 4.2V8l2.8 1.7" }));

/** @param {{parameter: string, label: string, unit: string, scale: import("./range.js").Scale, value: number}} props */
export function Changes({ parameter, label, unit, scale, value }) {
  const name = `${parameter}@`;
  const edited = useStore((now) => now.edits.get(name));
  const accepted = useStore((now) => JSON.stringify(presentRows(now, parameter)));
  /** @type {[import("./range.js").Scale, string]} */
  const [clock, timeUnit] = JSON.parse(useStore((now) => JSON.stringify([now.changes?.scale, now.changes?.unit])));
  const shown = useRef(/** @type {Rows} */ ([]));
  const focusOn = useRef("");
  /** @type {Rows} */
  const latest = JSON.parse(edited?.text ?? accepted);
  // The server sorts them by time. A change that is dragged past another must stay under the finger.
  if (edited || inAnyOrder(latest) !== inAnyOrder(shown.current)) shown.current = latest;
  const rows = shown.current;
  useEffect(() => {
    document.getElementById(focusOn.current)?.focus();
    focusOn.current = "";
  }, [rows.length]);

  /** @type {(place: number, column: number) => (text: string | number) => string} */
  const rowsWith = (place, column) => (text) => JSON.stringify(rows.map((row, i) => row.map((old, k) => (i === place && k === column ? String(text) : old))));

  function add() {
    const [last, before] = rows.length ? rows[rows.length - 1].map(Number) : [clock.low, value];
    const time = valueAt(positionOf(last + (clock.high - last) / 3, clock), clock);
    const next = rows.length % 2 ? value : Number((before ? before / 2 : valueAt(100, scale)).toPrecision(3));
    focusOn.current = `slider-${name}${rows.length}.0`;
    edit({ [name]: JSON.stringify([...rows, [String(time > last ? time : last + (clock.step ?? 1)), String(next)]]) });
  }

  /** @param {number} place */
  function remove(place) {
    focusOn.current = `add-${name}`;
    edit({ [name]: JSON.stringify(rows.filter((_, i) => i !== place)) }, true);
  }

  /** @type {(place: number, column: number) => React.ReactNode} */
  function field(place, column) {
    const [id, text, editFor] = [`${name}${place}.${column}`, rows[place][column], rowsWith(place, column)];
    const called = `${label}, change ${place + 1}, ${column ? "value" : "time"}`;
    const [track, its] = column ? [scale, unit] : [clock, timeUnit];
    return h(
      Fragment,
      null,
      h("label", { htmlFor: `box-${id}` }, column ? "set to" : "from"),
      h(Range, { id: `slider-${id}`, name, value: Number(text) || track.low, scale: track, unit: its, editFor, "aria-label": called }),
      h(TextInput, { id: `box-${id}`, name, text, editFor, error: edited?.error, "aria-label": `${called}, exact` }),
    );
  }

  const listed = rows.map(([time], place) =>
    h(
      "div",
      { className: "change", key: place },
      field(place, 0),
      h("button", { type: "button", className: "small", "aria-label": `Remove change ${place + 1} of ${label}`, onClick: () => remove(place) }, "✕"),
      field(place, 1),
      Number(time) >= clock.high && h("p", { className: "note" }, "This is not within the horizon, so only the long run has it."),
      place === 0 && h("p", { className: "note" }, "Type a value, or a change such as −30%."),
    ),
  );
  const adding = { id: `add-${name}`, type: "button", className: "small add", title: "Change it at some time", "aria-label": `Add a timed change of ${label}`, onClick: add };
  return h(Fragment, null, h("button", adding, h(Clock)), ...listed, h(Refusal, { name, error: edited?.error }));
}
