// Remembers those of the user's choices that the present link does not hold, until the page is reloaded.
//
// A pin is a scenario that is kept for comparison, and a part is a section of a tab, such as Goal seek. A setting with
// "@" in its name, such as beta@10, is a timed change.
import { state } from "./store.js";

/** @typedef {Map<string, import("./store.js").Edit>} Edits */
/** @typedef {Record<string, string>} Pin A pin's settings, without the slot in their names. The pin's name is under "". */

const SLOTS = ["pin1", "pin2", "pin3", "pin4"]; // as in hivdash/web/state/options.py

/** @type {Map<string, Record<string, Pin>>} The user's pins for each model, by slot. */
const pinsByModel = new Map();
/** @type {Map<string, string | undefined>} The part that each tab last showed. */
const partsByTab = new Map();
/** The horizon as the user or a link set it, before any timed change extended it. It is "" for the model's default. */
let chosenHorizon = "";
/** @type {Map<string, string>} The chosen horizon behind each extended one, for a link that returns to it, as by Back. */
const chosenByExtended = new Map();

/**
 * Returns a key that tells models apart, including those that links carry.
 * @param {string} model
 * @param {Record<string, string>} settings
 */
const modelKey = (model, settings) => `${model} ${settings.model ?? ""}`;

/**
 * Takes note of a reply, before it becomes the accepted state.
 * @param {import("./channel.js").Reply} reply
 * @param {Edits} accepted the edits that it accepts
 */
export function remember({ model, identity, settings, pins = {} }, accepted) {
  const isOtherModel = identity !== state.identity;
  if (Object.keys(pins).length) pinsByModel.set(modelKey(model, settings), pins);
  else pinsByModel.delete(modelKey(model, settings));

  // The parts of the Model tab differ between models.
  if (isOtherModel) partsByTab.delete("model");
  partsByTab.set(settings.tab, settings.part);

  const horizon = settings.t_end ?? "";
  const key = `${identity} ${settings.t_end}`;
  if (accepted.has("t_end")) {
    chosenHorizon = horizon;
    chosenByExtended.delete(key);
  } else if (state.opening || isOtherModel) {
    chosenHorizon = chosenByExtended.get(key) ?? horizon;
  } else if (horizon !== chosenHorizon) {
    chosenByExtended.set(key, chosenHorizon);
  }
}

/**
 * Returns the part that a tab showed when it was left, or null for its first part.
 * @param {string} tab
 */
export const lastPartOf = (tab) => partsByTab.get(tab) ?? null;

/**
 * Returns the edit that lets an extended horizon shrink again, if the edits may remove its cause. A drag leaves the
 * horizon alone, because the horizon is the scale of the slider that is being dragged.
 * @param {Edits} sent
 */
export function horizonEdits(sent) {
  const isExtended = chosenHorizon !== (state.settings.t_end ?? "");
  const editsChanges = [...sent].some(([name, { isSlide }]) => name.endsWith("@") && !isSlide);
  return isExtended && editsChanges && !sent.has("t_end") ? [["t_end.chosen", chosenHorizon]] : [];
}

/**
 * Returns the settings that add the user's pins to a link. The link's own pins keep their slots.
 * @param {{model: string, settings: string[][]}} link
 */
export function rememberedPins(link) {
  const settings = Object.fromEntries(link.settings);
  /** @type {(slot: string, pin: Pin) => string[][]} */
  const settingsOf = (slot, pin) => Object.entries(pin).map(([suffix, text]) => [slot + suffix, text]);
  const pins = Object.entries(pinsByModel.get(modelKey(link.model, settings)) ?? {});
  const missing = pins.filter(([slot, pin]) => settingsOf(slot, pin).some(([name, text]) => settings[name] !== text));
  const free = SLOTS.filter((slot) => !(slot in settings));
  const spare = free.filter((slot) => !missing.some(([own]) => own === slot));
  return missing.flatMap(([own, pin]) => {
    const slot = free.includes(own) ? own : spare.shift();
    return slot ? settingsOf(slot, pin) : [];
  });
}
