// A part of the page that shows the markup last sent under its name.
import { h, useMemo } from "../react.js";
import { useStore } from "../store.js";
import { Guarded } from "./guard.js";
import { Notices } from "./notices.js";

/** @typedef {import("../markup.js").Markup} Markup */

/**
 * The accepted cards by their keys, marked as out of date.
 * @param {Markup | undefined} node
 */
function staleCards(node) {
  const cards = /** @type {Markup[]} */ (Array.isArray(node) ? node.slice(2) : []).filter((card) => Array.isArray(card));
  return new Map(cards.map(([tag, props, ...rest]) => [props.key, [tag, tag === "div" ? props : { ...props, stale: true }, ...rest]]));
}

/** @param {{name: string}} props */
function Shown({ name }) {
  const regions = useStore((now) => now.regions);
  const ahead = useStore((now) => now.ahead?.regions[name]);
  const kept = useMemo(() => staleCards(regions[name]), [regions]);
  const node = useMemo(() => {
    if (!Array.isArray(ahead)) return ahead === undefined ? regions[name] : ahead;
    return /** @type {Markup} */ (ahead.map((/** @type {any} */ part) => (part?.[0] === "Kept" ? (kept.get(part[1].key) ?? null) : part)));
  }, [ahead, kept]);
  return h(Guarded, { node, news: regions });
}

/** @param {{name: string}} props */
export const Region = ({ name }) => (name === "notices" ? h(Notices) : h(Shown, { name }));
