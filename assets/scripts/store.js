// Holds the page's state, and the hook by which components follow it. Only live.js changes the view and its edits.
import { useSyncExternalStore } from "./react.js";

/** @typedef {import("./markup.js").Markup} Markup */
/**
 * A change of one setting that the server has not accepted.
 * @typedef {object} Edit
 * @property {string | null} text the new value, or null for the default
 * @property {boolean} step whether it comes from a click, which the Back button undoes
 * @property {boolean} [isSlide] whether it is part of a drag or a sweep
 * @property {string} [error] the reason why it was refused
 * @property {boolean} [final] whether it is not worth sending again
 */
/** @typedef {{name: string, data: string, id: string}} StoredFile A data file of the user's, with its content in base64. */

/** This is the whole state. Read it freely, and change it with `update`. */
export const state = {
  /** The model's name in links. */
  model: "",
  /** Tells custom models apart. */
  identity: "",
  /** What the server has accepted and the address shows. */
  settings: /** @type {Record<string, string>} */ ({}),
  /** What the user has changed since, or what was refused. */
  edits: /** @type {Map<string, Edit>} */ (new Map()),
  /** A link's model and settings, until the server has checked them. */
  opening: /** @type {{model: string, settings: string[][], isClick: boolean} | null} */ (null),
  /** The model's text with the accepted values in it, while the editor is open or just after a line was added. */
  text: /** @type {string | null | undefined} */ (undefined),
  /** The default of each start value that follows the parameters. */
  defaults: /** @type {Record<string, string> | undefined} */ ({}),
  /** The timed changes by parameter, and the slider for their times, in the units shown. */
  changes: /** @type {{rows: Record<string, string[][]>, dates?: Record<string, string>, scale: object, unit: string} | undefined} */ (undefined),
  /** The markup of each part of the page, by name. */
  regions: /** @type {Record<string, Markup>} */ ({}),
  /** What is shown in place of `regions` and `defaults`, while a slider is ahead of the server. */
  ahead: /** @type {import("./bundle.js").Stop | null} */ (null),
  /** The key of the header and sliders on screen. */
  frame: /** @type {string | null} */ (null),
  /** The charts wait for a drag to rest, because the server has no time to follow it. */
  lags: false,
  /** What had to be ignored in the link, with the reasons. */
  ignored: /** @type {string[]} */ ([]),
  /** A trouble with the server that asking again may cure. */
  passing: /** @type {"busy" | "away" | undefined} */ (undefined),
  /** The message for a trouble that it will not cure. */
  failure: /** @type {string | undefined} */ (undefined),
  jobs: /** @type {Record<string, import("./jobs.js").JobState | undefined>} */ ({}),
  files: /** @type {StoredFile[]} */ ([]),
  draft: /** @type {import("./drafts.js").Draft | undefined} */ (undefined),
  /** The timed changes and pinned values for which the edited text has no place. */
  dropped: /** @type {import("./dropped.js").DroppedValue[]} */ ([]),
  theme: "light",
  /** Counts the clicks that put every chart back to its full view. */
  unzooms: 0,
};

/** @type {Set<() => void>} */
const listeners = new Set();

/**
 * Changes some fields of the state, and tells every listener.
 * @param {Partial<typeof state>} changes
 */
export function update(changes) {
  Object.assign(state, changes);
  listeners.forEach((listener) => listener());
}

/**
 * Calls a listener after every update, and returns a function that ends this.
 * @param {() => void} listener
 */
export function subscribe(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/**
 * Returns a part of the state, and redraws the calling component whenever that part changes.
 * @template T
 * @param {(now: typeof state) => T} select
 */
export const useStore = (select) => useSyncExternalStore(subscribe, () => select(state));

/** Returns the accepted view, as requests carry it. */
export const acceptedView = () => ({ model: state.model, settings: Object.entries(state.settings) });
