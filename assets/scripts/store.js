// The page's state, and the hook by which components follow it. Only live.js changes the view and its edits.
import { useSyncExternalStore } from "./react.js";

/** @typedef {import("./markup.js").Markup} Markup */
/** @typedef {{text: string | null, step: boolean, isSlide?: boolean, error?: string, final?: boolean}} Edit */
/** @typedef {{name: string, data: string, id: string}} StoredFile */

export const state = {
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
  /** Of start values that follow the parameters. */
  defaults: /** @type {Record<string, string> | undefined} */ ({}),
  /** The timed changes by parameter, and the slider for their times, in the units shown. */
  changes: /** @type {{rows: Record<string, string[][]>, scale: object, unit: string} | undefined} */ (undefined),
  regions: /** @type {Record<string, Markup>} */ ({}),
  /** What is shown in place of `regions` and `defaults`, while a slider is ahead of the server. */
  ahead: /** @type {import("./bundle.js").Stop | null} */ (null),
  /** The key of the header and sliders on screen. */
  frame: /** @type {string | null} */ (null),
  /** The charts wait for a drag to rest, because the server has no time to follow it. */
  lags: false,
  ignored: /** @type {string[]} */ ([]),
  passing: /** @type {"busy" | "away" | undefined} */ (undefined),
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

/** @param {Partial<typeof state>} changes */
export function update(changes) {
  Object.assign(state, changes);
  listeners.forEach((listener) => listener());
}

/** @param {() => void} listener */
export function subscribe(listener) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/**
 * @template T
 * @param {(now: typeof state) => T} select
 */
export const useStore = (select) => useSyncExternalStore(subscribe, () => select(state));

/** The accepted view, as requests carry it. */
export const acceptedView = () => ({ model: state.model, settings: Object.entries(state.settings) });
