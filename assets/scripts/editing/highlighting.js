// Colours one line of a model's text. It only helps the eye: the server does the reading.
import { h } from "../react.js";

const HEADING = /^(?:index\b[^:]*|[a-z][^:=>"#]*?)(?=:)/i;
const PIECE = /(?<comment>#.*)|(?<label>"[^"]*")|(?<rate>->|→|\bd[^\s/=]+\/dt\b)|(?<name>[\p{L}_][\p{L}\p{N}_]*)|(?<number>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)/gu;

/** @param {string} line */
export function highlighted(line) {
  const heading = line.includes("→") ? "" : (HEADING.exec(line)?.[0] ?? "");
  const rest = line.slice(heading.length);
  /** @type {React.ReactNode[]} */
  const pieces = heading ? [h("span", { className: "heading" }, heading)] : [];
  let done = 0;
  for (const { 0: text, index, groups } of rest.matchAll(PIECE)) {
    const kind = Object.keys(groups ?? {}).find((each) => groups?.[each]);
    if (kind === "name") continue;
    pieces.push(rest.slice(done, index), h("span", { className: kind }, text));
    done = index + text.length;
  }
  return [...pieces, rest.slice(done)];
}
