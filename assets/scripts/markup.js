// Turns the server's markup (see hivdash/web/components/markup.py) into React elements.
import { h } from "./react.js";

/** @typedef {[string, Record<string, any>, ...unknown[]] | string | number | null} Markup */

/** @type {Record<string, React.ComponentType<any>>} */
const components = {};
/** @type {WeakMap<object, React.ReactNode>} React passes over an element that it has seen before. */
const rendered = new WeakMap();
const PROSE = new Set(["p", "li", "td", "th", "h2", "span"]);
const UNTRANSLATED = new Set(["code", "math", "sub"]);
// Greek letters, letters with an index, and a lone letter in brackets or before an equals sign.
const SYMBOL = /((?<!\p{L})(?:\p{sc=Greek}[₀-₉]*|[A-Za-z][₀-₉]+|[A-Za-z](?= =)|(?<=\()[A-Za-z]\*?(?=\)))(?!\p{L}))/u;

/** @param {typeof components} named the capitalised tags that the server may use */
export const register = (named) => Object.assign(components, named);

/**
 * Marks the symbols in a run of text, so that a translator leaves them alone.
 * @param {Markup[]} parts
 * @returns {React.ReactNode[]}
 */
export function prose(parts) {
  return parts.flatMap((part, i) => {
    if (typeof part !== "string") return [render(part)];
    const next = parts[i + 1];
    const base = Array.isArray(next) && next[0] === "sub" ? part.slice(-1) : "";
    const pieces = [...part.slice(0, part.length - base.length).split(SYMBOL), base];
    return pieces.map((piece, k) => (k % 2 && piece ? h("span", { translate: "no" }, piece) : piece));
  });
}

/**
 * @param {Markup | undefined} node
 * @returns {React.ReactNode}
 */
export function render(node) {
  if (!Array.isArray(node)) return node;
  if (!rendered.has(node)) rendered.set(node, element(node));
  return rendered.get(node);
}

/** @param {Exclude<Markup, string | number | null>} node */
function element(node) {
  const [tag, props, ...rest] = node;
  const children = /** @type {Markup[]} */ (rest);
  const attributes = UNTRANSLATED.has(tag) ? { ...props, translate: "no" } : props;
  return h(components[tag] ?? tag, attributes, ...(PROSE.has(tag) ? prose(children) : children.map(render)));
}
