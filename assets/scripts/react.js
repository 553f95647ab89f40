// Gives the other modules Dash's copy of React, with an element maker that survives a browser's translation of the page.

/** These are the parts of React that the page uses. */
export const { Component, Fragment, createContext, useContext, useEffect, useLayoutEffect, useMemo, useRef, useState, useSyncExternalStore } = React;

/**
 * Says whether React shows a child as text.
 * @param {unknown} child
 */
const isText = (child) => typeof child === "string" || typeof child === "number";

/**
 * Returns a key that changes whenever any text within some children does.
 * @param {any} child
 * @returns {string}
 */
function wordingOf(child) {
  if (Array.isArray(child)) return child.map(wordingOf).join("|");
  if (isText(child)) return String(child);
  if (!child) return "";
  return `<${wordingOf(child.props.parts ?? child.props.children)}>`;
}

/**
 * Shows an element that mixes text and tags, and makes it anew whenever its wording changes.
 * A translator replaces text nodes, and React would otherwise go on changing the old ones.
 * @param {{tag: string, attributes: object, parts: React.ReactNode[]}} props
 */
const Sentence = ({ tag, attributes, parts }) => React.createElement(tag, { ...attributes, key: wordingOf(parts) }, ...parts);

/**
 * Makes an element as `React.createElement` does, but one that stays current on a translated page.
 * @template {string | React.JSXElementConstructor<any>} Tag
 * @param {Tag} tag
 * @param {((Tag extends React.JSXElementConstructor<infer Props> ? Props : Record<string, unknown>) & React.Attributes) | null} [props]
 * @param {...React.ReactNode} children
 * @returns {React.ReactElement}
 */
export function h(tag, props, ...children) {
  const parts = /** @type {React.ReactNode[]} */ (/** @type {unknown[]} */ (children).flat(3));
  if (typeof tag !== "string" || !parts.some(isText)) return React.createElement(tag, /** @type {any} */ (props), ...children);
  // React sets a lone text through its element, which is safe.
  if (parts.every((part) => isText(part) || !part)) return React.createElement(tag, props, parts.filter(isText).join(""));
  return React.createElement(Sentence, { tag, attributes: props ?? {}, parts, key: props?.key });
}

/**
 * Returns a class attribute with the names whose conditions hold.
 * @param {Record<string, unknown>} conditions
 */
export function classNames(conditions) {
  const names = Object.keys(conditions).filter((name) => conditions[name]);
  return names.join(" ");
}
