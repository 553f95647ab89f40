// Buttons, links, tabs and menus.
import { root } from "../dash.js";
import { edit, go } from "../live.js";
import { h, useEffect, useRef } from "../react.js";
import { state, update } from "../store.js";

/** @param {React.PropsWithChildren<{edits: Record<string, string | null>, unzooms?: boolean}>} props */
export function Button({ edits, unzooms, children, ...props }) {
  function onClick() {
    if (unzooms) update({ unzooms: state.unzooms + 1 });
    edit(edits, true);
    if (edits.tab) scrollTo(0, 0);
  }
  return h("button", { type: "button", onClick, ...props }, children);
}

/** @param {React.PropsWithChildren<{to: string}>} props */
export function Go({ to, children, ...props }) {
  /** @param {React.MouseEvent} event */
  function onClick(event) {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(to);
  }
  return h("a", { href: root + to, onClick, ...props }, children);
}

/** @param {React.PropsWithChildren} props */
export function Tabs({ children }) {
  /** @param {React.KeyboardEvent & {target: HTMLElement}} event */
  function onKeyDown({ key, target }) {
    const next = { ArrowLeft: target.previousElementSibling, ArrowRight: target.nextElementSibling }[key];
    if (!(next instanceof HTMLElement)) return;
    next.focus();
    next.click();
  }
  return h("div", { role: "tablist", "aria-label": "Views", onKeyDown }, children);
}

/** @param {React.PropsWithChildren<{label: string, name?: string}>} props */
export function Menu({ label, name, children }) {
  const menu = useRef(/** @type {HTMLDetailsElement | null} */ (null));
  const close = () => menu.current?.removeAttribute("open");
  useEffect(() => {
    /** @param {Event} event */
    const onClick = ({ target }) => target instanceof Element && (!menu.current?.contains(target) || target.closest("a, button")) && close();
    addEventListener("click", onClick);
    return () => removeEventListener("click", onClick);
  }, []);
  /** @param {React.KeyboardEvent} event */
  function onKeyDown({ key }) {
    if (key !== "Escape") return;
    close();
    menu.current?.querySelector("summary")?.focus();
  }
  return h("details", { className: "menu", ref: menu, onKeyDown }, h("summary", { "aria-label": name }, label), h("div", null, children));
}
