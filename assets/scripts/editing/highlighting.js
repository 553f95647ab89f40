// Colours one line of a model's text. It only helps the eye: the server does the reading.
import { h } from "../react.js";

const HEADING = /^(?:index\b[^:]*|[a-z][^:=>"#]*?)(?=:)/i;
// Each group is named after the class that colours it. Names are matched so that a digit within one is not a number.
const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/u,
    /(?<label>"[^"]*")/u,
    /(?<rate>->|→|\bd[^\s/=]+\/dt\b)/u,
    /(?<name>[\p{L}_][\p{L}\p{N}_]*)/u,
    /(?<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)/u,
  ]
    .map((pattern) => pattern.source)
    .join("|"),
  "gu",
);

/**
 * Splits a line into plain text and coloured spans.
 * @param {string} line
 */
export function highlighted(line) {
  const heading = line.includes("→") ? "" : (HEADING.exec(line)?.[0] ?? "");
  const rest = line.slice(heading.length);
  /** @type {React.ReactNode[]} */
  const pieces = heading ? [h("span", { className: "heading" }, heading)] : [];
  let plainStart = 0;
  for (const { 0: token, index, groups = {} } of rest.matchAll(TOKEN)) {
    const kind = Object.keys(groups).find((group) => groups[group]);
    if (kind === "name") continue;
    pieces.push(rest.slice(plainStart, index), h("span", { className: kind }, token));
    plainStart = index + token.length;
  }
  return [...pieces, rest.slice(plainStart)];
}
