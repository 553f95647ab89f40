// The editor's history. A text box's own is lost when it leaves the page or a script sets its text.

const MOST_STEPS = 200;
const PAUSE = 800; // changes of one kind that follow more quickly are one step

/** @type {string[]} */
let steps = [];
let place = -1;
let last = { kind: "", time: 0 };

/**
 * @param {string} text
 * @param {string} kind
 */
export function record(text, kind = "") {
  if (text === steps[place]) return;
  const joins = kind && kind === last.kind && Date.now() - last.time < PAUSE;
  steps = [...steps.slice(0, joins ? place : place + 1), text].slice(-MOST_STEPS);
  place = steps.length - 1;
  last = { kind, time: Date.now() };
}

/** @param {-1 | 1} direction */
export const canStep = (direction) => place + direction in steps;

/** @param {-1 | 1} direction */
export function step(direction) {
  last.kind = "";
  return steps[(place += canStep(direction) ? direction : 0)];
}
