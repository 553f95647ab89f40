// The names that could complete the word at the caret.

const NAME = /[\p{L}_][\p{L}\p{N}_]*/gu;
const HEADINGS = ["infected: ", "horizon: ", "title: ", "time: ", "outputs: ", "disease: ", "charts: ", "preset ", "index ", "minimise: "];
const FUNCTIONS = ["exp(", "log(", "sqrt(", "step(", "table(", "sum(", "min(", "max(", "cos(", "sin(", "tanh("];
const FEWEST_LETTERS = 2;
const MOST_OFFERED = 5;

/** @param {string} text */
function namesIn(text) {
  const code = text.replace(/"[^"\n]*"|#.*/g, "").split("\n");
  const formulas = code.filter((line) => /=|->|→/.test(line)).join("\n");
  return formulas.replace(/\bd([^\s/=]+)\/dt\b/g, "$1").match(NAME) ?? [];
}

/**
 * What is typed of the word, and its possible ends. There are none in a comment, or where the word is already a name.
 * @param {string} text
 * @param {number} caret
 */
export function completions(text, caret) {
  const line = text.slice(text.lastIndexOf("\n", caret - 1) + 1, caret);
  const typed = /(?<![\p{N}.])[\p{L}_][\p{L}\p{N}_]*$/u.exec(line)?.[0] ?? "";
  const isProse = /#|^(?:title|summary|authors|paper|source|caveat):/.test(line) || line.split('"').length % 2 === 0;
  if (typed.length < FEWEST_LETTERS || isProse || /[\p{L}\p{N}_]/u.test(text[caret] ?? "")) return { typed, names: [] };
  const known = new Set([...namesIn(text.slice(0, caret - typed.length) + text.slice(caret)), ...(line === typed ? HEADINGS : FUNCTIONS)]);
  return { typed, names: known.has(typed) ? [] : [...known].filter((name) => name.startsWith(typed)).slice(0, MOST_OFFERED) };
}
