// Keeps the timed changes and pinned values that an edit of the model's text has dropped, as when a parameter is
// renamed. They are sent again with every later text, so they return as soon as a text has a place for them.
import { state } from "./store.js";

/**
 * One dropped value; see hivdash/web/tabs/model/dropped_values.py.
 * @typedef {{setting: string, text: string, pin: string, description: string}} DroppedValue
 */

/** Returns the edits that would bring the dropped values back. The server refuses those that still have no place. */
export const restoringEdits = () => state.dropped.map(({ setting, text }) => [setting, text]);

/**
 * Returns the values that are still dropped once a reply has been accepted.
 * @param {import("./channel.js").Reply} reply
 * @param {boolean} wereSent whether the request carried the restoring edits
 * @returns {DroppedValue[]}
 */
export function stillDropped(reply, wereSent) {
  if (state.opening) return [];
  const unrestored = state.dropped.filter(({ setting }) => !wereSent || setting in reply.errors);
  /** @type {DroppedValue[]} */
  const dropped = [...unrestored, ...(reply.dropped ?? [])];
  return dropped.filter(({ pin }) => !pin || pin in reply.settings);
}
