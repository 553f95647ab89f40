// Finds the names that could complete the word at the caret.

const NAME = /[\p{L}_][\p{L}\p{N}_]*/gu;
const NAME_CHARACTER = /[\p{L}\p{N}_]/u;
const NAME_AT_THE_END = /(?<![\p{N}.])[\p{L}_][\p{L}\p{N}_]*$/u; // but not the e of 1e5
const LABEL_OR_COMMENT = /"[^"\n]*"|#.*/g;
const DERIVATIVE = /\bd([^\s/=]+)\/dt\b/g;
const COMMENT_OR_PROSE_HEADING = /#|^(?:title|summary|authors|paper|source|caveat):/;
const HEADINGS = ["infected: ", "horizon: ", "title: ", "time: ", "outputs: ", "disease: ", "charts: ", "preset ", "index ", "minimise: "];
const FUNCTIONS = ["exp(", "log(", "sqrt(", "step(", "table(", "sum(", "min(", "max(", "cos(", "sin(", "tanh("];
const FEWEST_LETTERS = 2;
const MOST_OFFERED = 5;

/**
 * Lists the names in a text's equations, flows and values.
 * @param {string} text
 */
function namesIn(text) {
  const lines = text.replace(LABEL_OR_COMMENT, "").split("\n");
  const formulas = lines.filter((line) => /=|->|→/.test(line)).join("\n");
  return formulas.replace(DERIVATIVE, "$1").match(NAME) ?? [];
}

/**
 * Returns what has been typed of the word at the caret, and the names that begin with it.
 * There are none in a comment or a label, within a word, or where the word is already a name.
 * @param {string} text
 * @param {number} caret
 */
export function completions(text, caret) {
  const lineSoFar = text.slice(text.lastIndexOf("\n", caret - 1) + 1, caret);
  const typed = NAME_AT_THE_END.exec(lineSoFar)?.[0] ?? "";
  const isInQuotes = lineSoFar.split('"').length % 2 === 0;
  const isInProse = isInQuotes || COMMENT_OR_PROSE_HEADING.test(lineSoFar);
  const isWithinWord = NAME_CHARACTER.test(text[caret] ?? "");
  if (typed.length < FEWEST_LETTERS || isInProse || isWithinWord) return { typed, names: [] };

  const otherText = text.slice(0, caret - typed.length) + text.slice(caret);
  const keywords = lineSoFar === typed ? HEADINGS : FUNCTIONS;
  const known = new Set([...namesIn(otherText), ...keywords]);
  if (known.has(typed)) return { typed, names: [] };
  return { typed, names: [...known].filter((name) => name.startsWith(typed)).slice(0, MOST_OFFERED) };
}
