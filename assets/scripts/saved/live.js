// Takes the place of ../live.js in a saved page, which has no server to send edits to.
import { axisOf, nearest, show } from "./views.js";

// The shared components import the rest too, but with nothing ever sent it has no effect.
export * from "../live.js";

/**
 * Moves a slider to the value nearest to one that was typed, and says so if that is another.
 * @param {Record<string, string | null>} changes
 */
export function edit(changes) {
  for (const [name, text] of Object.entries(changes)) {
    const typed = text?.trim() ? Number(text.replace(/^(0|\d+(?!,\d{3}$)),/, "$1.")) : NaN; // 1,000 could be 1 or 1000
    if (Number.isFinite(typed)) {
      const { values } = axisOf(name);
      const value = values[nearest(values.map(Number), typed)];
      show({ [name]: value }, Number(value) === typed ? "" : `This is the view for ${value}, the nearest value that the page holds.`);
    } else {
      show({}, "Type a number, such as 0.5.");
    }
  }
}

/** Every edit is shown at once, so there is never anything to wait for. */
export const settled = async () => {};
