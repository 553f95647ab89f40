// What went wrong with the page as a whole, or with its link.
import { edit, send } from "../live.js";
import { h } from "../react.js";
import { update, useStore } from "../store.js";
import { Failure } from "./guard.js";

const PASSING = { away: "The server is not answering.", busy: "The server is busy." };

export function Notices() {
  const [passing, failure, ignored] = [useStore((now) => now.passing), useStore((now) => now.failure), useStore((now) => now.ignored)];
  // A refusal with no box of its own on screen, such as a click's, is shown here.
  const refusal = useStore(
    (now) => [...now.edits].find(([name, each]) => each.error && !document.getElementById(`box-${name}${name.endsWith("@") ? "0.0" : ""}`)?.checkVisibility?.())?.[1].error,
  );
  const isLeft = useStore((now) => !!now.draft?.pending && now.settings.part !== "edit" && !!now.frame && now.settings.mode !== "embed");
  const toEditor = h("button", { type: "button", className: "link", onClick: () => edit({ tab: "model", part: "edit" }, true) }, "Go to the editor");
  function toast() {
    if (passing) return h("p", { className: "alert toast" }, `${PASSING[passing]} Your settings are kept, and the page will catch up by itself.`);
    if (failure) return h(Failure, { text: failure, retry: send, className: "toast" });
    return refusal && h("p", { className: "alert toast" }, refusal);
  }
  const list = h("ul", null, ...ignored.map((text) => h("li", null, text)));
  const dismiss = h("button", { type: "button", "aria-label": "Dismiss", onClick: () => update({ ignored: [] }) }, "✕");
  return h(
    "div",
    { className: "notices", role: "alert" },
    toast(),
    isLeft && h("p", { className: "alert" }, "This is the last model that worked, not the text that you typed since. ", toEditor),
    ignored.length > 0 && h("div", { className: "alert spread" }, h("div", null, "Ignored in this link:", list), dismiss),
  );
}
