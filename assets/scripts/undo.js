// Keeps the editor's history. A text box's own is lost when it leaves the page or a script sets its text.

const MOST_VERSIONS = 200;
const PAUSE = 800; // milliseconds; changes of one kind that follow more quickly are undone together

/** @type {string[]} The versions of the text, oldest first. */
let versions = [];
let presentIndex = -1;
let lastChange = { kind: "", time: 0 };

/**
 * Adds a version of the text after the present one, and forgets any that had been undone.
 * @param {string} text
 * @param {string} kind of the change, such as typing or deleting. A change without a kind is always a step of its own.
 */
export function record(text, kind = "") {
  if (text === versions[presentIndex]) return;
  const continuesLastChange = kind && kind === lastChange.kind && Date.now() - lastChange.time < PAUSE;
  const kept = versions.slice(0, continuesLastChange ? presentIndex : presentIndex + 1);
  versions = [...kept, text].slice(-MOST_VERSIONS);
  presentIndex = versions.length - 1;
  lastChange = { kind, time: Date.now() };
}

/**
 * Says whether there is anything to undo (-1) or to redo (1).
 * @param {-1 | 1} direction
 */
export const canStep = (direction) => versions[presentIndex + direction] !== undefined;

/**
 * Undoes (-1) or redoes (1) one step if it can, and returns the text that is then the present one.
 * @param {-1 | 1} direction
 */
export function step(direction) {
  lastChange.kind = "";
  if (canStep(direction)) presentIndex += direction;
  return versions[presentIndex];
}
