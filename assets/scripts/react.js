// Dash's copy of React, with an element maker that survives a browser's translation of the page.
export const { Component, Fragment, createContext, useContext, useEffect, useLayoutEffect, useMemo, useRef, useState, useSyncExternalStore } = React;

/** @param {unknown} child */
const isText = (child) => typeof child === "string" || typeof child === "number";

/**
 * @param {any} child
 * @returns {string}
 */
function wording(child) {
  if (Array.isArray(child)) return child.map(wording).join("|");
  return isText(child) ? String(child) : child ? `<${wording(child.props.parts ?? child.props.children)}>` : "";
}

/**
 * A translator replaces text nodes, and React would go on using the old ones. So an element that mixes text and
 * tags is never changed in place: new wording makes a new element.
 * @param {{tag: string, attributes: object, parts: React.ReactNode[]}} props
 */
const Sentence = ({ tag, attributes, parts }) => React.createElement(tag, { ...attributes, key: wording(parts) }, ...parts);

/**
 * `React.createElement`.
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
