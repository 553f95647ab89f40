// Turns the server's markup (see hivdash/web/components/markup.py) into React elements.
import { h } from "./react.js";

/** @typedef {[string, Record<string, any>, ...unknown[]] | string | number | null} Markup A tag with its props and children, or text. */

/** @type {Record<string, React.ComponentType<any>>} */
const components = {};
/** @type {WeakMap<object, React.ReactNode>} React passes over an element that it has seen before. */
const rendered = new WeakMap();
const TAGS_OF_PROSE = new Set(["p", "li", "td", "th", "h2", "span"]);
const UNTRANSLATED_TAGS = new Set(["code", "math", "sub"]);
// A symbol is one of these: Greek letters, letters with an index, and a lone letter in brackets or before an equals sign.
const SYMBOL = /((?<!\p{L})(?:\p{sc=Greek}[₀-₉]*|[A-Za-z][₀-₉]+|[A-Za-z](?= =)|(?<=\()[A-Za-z]\*?(?=\)))(?!\p{L}))/u;

/**
 * Makes components available to markup, under their capitalised names.
 * @param {typeof components} named the capitalised tags that the server may use
 */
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
    const hasSubscript = Array.isArray(next) && next[0] === "sub";
    const subscriptedLetter = hasSubscript ? part.slice(-1) : "";
    const words = part.slice(0, part.length - subscriptedLetter.length);
    const pieces = [...words.split(SYMBOL), subscriptedLetter]; // every second piece is a symbol
    return pieces.map((piece, k) => (k % 2 && piece ? h("span", { translate: "no" }, piece) : piece));
  });
}

/**
 * Returns the React element for a piece of markup. The same node always gives the same element.
 * @param {Markup | undefined} node
 * @returns {React.ReactNode}
 */
export function render(node) {
  if (!Array.isArray(node)) return node;
  if (!rendered.has(node)) rendered.set(node, elementFor(node));
  return rendered.get(node);
}

/**
 * Makes the element for a node that is not text.
 * @param {Exclude<Markup, string | number | null>} node
 */
function elementFor(node) {
  const [tag, props, ...rest] = node;
  const children = /** @type {Markup[]} */ (rest);
  const attributes = UNTRANSLATED_TAGS.has(tag) ? { ...props, translate: "no" } : props;
  return h(components[tag] ?? tag, attributes, ...(TAGS_OF_PROSE.has(tag) ? prose(children) : children.map(render)));
}
