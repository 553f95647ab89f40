// Shows a part of the page with the markup that was last sent under its name.
import { h, useMemo } from "../react.js";
import { useStore } from "../store.js";
import { Guarded } from "./guard.js";
import { Notices } from "./notices.js";

/** @typedef {import("../markup.js").Markup} Markup */

/**
 * Returns a region's cards by their keys, marked as out of date.
 * @param {Markup | undefined} region
 * @returns {Map<string, Markup>}
 */
function staleCards(region) {
  const cards = new Map();
  if (!Array.isArray(region)) return cards;
  for (const child of region.slice(2)) {
    if (!Array.isArray(child)) continue;
    const [tag, props, ...content] = child;
    cards.set(props.key, [tag, tag === "div" ? props : { ...props, stale: true }, ...content]);
  }
  return cards;
}

/**
 * Returns a stop's markup with the accepted cards in the places of those that were left out of it.
 * @param {any[]} node
 * @param {Map<string, Markup>} cards
 */
function withKeptCards(node, cards) {
  return /** @type {Markup} */ (node.map((part) => (part?.[0] === "Kept" ? (cards.get(part[1].key) ?? null) : part)));
}

/**
 * Shows a region as the server last sent it, or as it is at a slider's stop while the slider is ahead of the server.
 * @param {{name: string}} props
 */
function ServerRegion({ name }) {
  const regions = useStore((now) => now.regions);
  const atStop = useStore((now) => now.ahead?.regions[name]);
  const cards = useMemo(() => staleCards(regions[name]), [regions]);
  const node = useMemo(() => {
    if (atStop === undefined) return regions[name];
    return Array.isArray(atStop) ? withKeptCards(atStop, cards) : atStop;
  }, [atStop, cards]);
  return h(Guarded, { node, retryKey: regions });
}

/**
 * Shows the region of a name. The notices are the only one that the browser writes itself.
 * @param {{name: string}} props
 */
export const Region = ({ name }) => (name === "notices" ? h(Notices) : h(ServerRegion, { name }));
