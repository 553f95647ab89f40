// Shows the timed changes of one parameter. They go to the server as one list, so that a bad entry loses none of them.
import { edit } from "../live.js";
import { Fragment, h, useEffect, useRef } from "../react.js";
import { useStore } from "../store.js";
import { Refusal, TextInput } from "./fields.js";
import { Range } from "./range.js";
import { positionOf, stepsOf, valueAt } from "./scale.js";

/** @typedef {import("./scale.js").Scale} Scale */
/** @typedef {string[][]} Rows Each row holds the time and the value of one change. */

const TIME = 0;
const VALUE = 1;

/**
 * Returns a key that is the same for the same changes in any order and any spelling.
 * @param {Rows} rows
 */
function keyOf(rows) {
  const numbers = rows.map((row) => row.map(Number));
  return String(numbers.sort((a, b) => a[TIME] - b[TIME]));
}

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

/**
 * Suggests a further change, a third of the way from the last one to the horizon. The suggestions take turns in halving
 * the value and in putting it back.
 * @param {Rows} rows
 * @param {number} firstValue
 * @param {Scale} valueScale
 * @param {Scale} timeScale
 */
function suggestedRow(rows, firstValue, valueScale, timeScale) {
  const [lastTime, lastValue] = rows.at(-1)?.map(Number) ?? [timeScale.low, firstValue];
  let time = valueAt(positionOf(lastTime + (timeScale.high - lastTime) / 3, timeScale), timeScale);
  if (!(time > lastTime)) time = lastTime + (timeScale.step ?? 1);
  let value = firstValue;
  if (rows.length % 2 === 0) {
    const changed = lastValue ? lastValue / 2 : valueAt(stepsOf(valueScale) / 2, valueScale);
    value = Number(changed.toPrecision(3));
  }
  return [String(time), String(value)];
}

/** Shows the icon of the button that adds a change. */
function ClockIcon() {
  const frame = { viewBox: "0 0 16 16", width: "1em", height: "1em", "aria-hidden": true };
  const pen = { fill: "none", stroke: "currentColor", strokeWidth: 1.5, strokeLinecap: "round" };
  return h("svg", { ...frame, ...pen }, h("circle", { cx: 8, cy: 8, r: 6.5 }), h("path", { d: "M8 4.2V8l2.8 1.7" }));
}

/**
 * Shows a parameter's timed changes, each with sliders for its time and its value, and a button that adds one.
 * @param {{parameter: string, label: string, unit: string, scale: Scale, value: number}} props
 */
export function Changes({ parameter, label, unit, scale, value }) {
  const name = `${parameter}@`;
  const editedList = useStore((now) => now.edits.get(name));
  // These are selected as JSON, so that a reply with the same content redraws nothing.
  const rowsJson = useStore((now) => JSON.stringify(presentRows(now, parameter)));
  const clockJson = useStore((now) => JSON.stringify([now.changes?.scale, now.changes?.unit, now.changes?.dates ?? {}]));
  /** @type {[Scale, string, Record<string, string>]} */
  const [timeScale, timeUnit, dates] = JSON.parse(clockJson);
  /** @type {Rows} */
  const latestRows = JSON.parse(editedList?.text ?? rowsJson);

  // The server sorts the changes by time, but one that is dragged past another must stay under the finger.
  const shownRows = useRef(/** @type {Rows} */ ([]));
  if (editedList || keyOf(latestRows) !== keyOf(shownRows.current)) shownRows.current = latestRows;
  const rows = shownRows.current;

  const idToFocus = useRef("");
  useEffect(() => {
    document.getElementById(idToFocus.current)?.focus();
    idToFocus.current = "";
  }, [rows.length]);

  /** Adds a change, and gives its time the focus. */
  function add() {
    idToFocus.current = `slider-${name}${rows.length}.${TIME}`;
    edit({ [name]: JSON.stringify([...rows, suggestedRow(rows, value, scale, timeScale)]) });
  }

  /**
   * Removes a change.
   * @param {number} index
   */
  function remove(index) {
    idToFocus.current = `add-${name}`;
    edit({ [name]: JSON.stringify(rows.filter((_, i) => i !== index)) }, true);
  }

  /**
   * Returns the label, the slider and the box for the time or the value of one change.
   * @param {number} index
   * @param {number} column
   */
  function field(index, column) {
    const id = `${name}${index}.${column}`;
    const text = rows[index][column];
    const kind =
      column === TIME
        ? { caption: "from", noun: "time", scale: timeScale, unit: timeUnit }
        : { caption: "set to", noun: "value", scale, unit };
    const spokenName = `${label}, change ${index + 1}, ${kind.noun}`;
    /** @param {string | number} entry */
    function editFor(entry) {
      const changed = rows.map((row) => [...row]);
      changed[index][column] = String(entry);
      return JSON.stringify(changed);
    }
    const boxText = column === TIME && Object.hasOwn(dates, text) ? dates[text] : text;
    const thumbValue = Number(text) || kind.scale.low;
    return h(
      Fragment,
      null,
      h("label", { htmlFor: `box-${id}` }, kind.caption),
      h(Range, { id: `slider-${id}`, name, value: thumbValue, scale: kind.scale, unit: kind.unit, editFor, "aria-label": spokenName }),
      h(TextInput, { id: `box-${id}`, name, text: boxText, editFor, error: editedList?.error, "aria-label": `${spokenName}, exact` }),
    );
  }

  const changes = rows.map(([time], index) =>
    h(
      "div",
      { className: Object.hasOwn(dates, time) ? "change dated" : "change", key: index },
      field(index, TIME),
      h("button", { type: "button", className: "small", "aria-label": `Remove change ${index + 1} of ${label}`, onClick: () => remove(index) }, "✕"),
      field(index, VALUE),
      Number(time) >= timeScale.high && h("p", { className: "note" }, "This is not within the horizon, so only the long run has it."),
      index === 0 && h("p", { className: "note" }, "Type a value, or a change such as −30%."),
    ),
  );
  const addButton = {
    id: `add-${name}`,
    type: "button",
    className: "small add",
    title: "Change it at some time",
    "aria-label": `Add a timed change of ${label}`,
    onClick: add,
  };
  return h(Fragment, null, h("button", addButton, h(ClockIcon)), ...changes, h(Refusal, { name, error: editedList?.error }));
}
