// Shows buttons, links, tabs and menus.
import { root } from "../dash.js";
import { act, edit, go } from "../live.js";
import { lastPartOf } from "../memory.js";
import { h, useEffect, useRef } from "../react.js";
import { state, update } from "../store.js";

/**
 * What a click does: it follows the link `to` and brings any `landmark` into view, or it makes `edits`. With `unzooms`
 * it also shows every chart in full.
 * @typedef {{to?: string, landmark?: string, edits?: import("../live.js").Changes, unzooms?: boolean}} Command
 */

/**
 * Carries out a command.
 * @param {Command} command
 */
function carryOut({ to, landmark, edits = {}, unzooms }) {
  if (to !== undefined) return go(to, landmark);
  if (unzooms) update({ unzooms: state.unzooms + 1 });
  const opensTab = edits.tab && edits.part === null;
  edit(opensTab ? { ...edits, part: lastPartOf(String(edits.tab)) } : edits, true);
  if (edits.tab) scrollTo(0, 0);
}

/**
 * Returns a click handler that carries out a control's command on the settled state.
 *
 * The server writes each command for the view that it draws, so the command on screen is out of date while any input is
 * pending. The click therefore waits for its turn, and takes the command that the control has by then. If the control
 * has gone or says something else, the click does what the control said, unless that was for another model.
 * @param {Command} command
 */
function useCommand(command) {
  const latest = useRef(command);
  latest.current = command;
  return (/** @type {React.MouseEvent} */ { currentTarget: control }) => {
    const label = control.textContent;
    const { identity } = state;
    act(() => {
      if (control.matches(":disabled")) return;
      if (control.isConnected && control.textContent === label) carryOut(latest.current);
      else if (identity === state.identity) carryOut(command);
    });
  };
}

/**
 * Shows a button that carries out a command.
 * @param {React.PropsWithChildren<Command>} props
 */
export function Button({ to, landmark, edits, unzooms, children, ...props }) {
  return h("button", { type: "button", onClick: useCommand({ to, landmark, edits, unzooms }), ...props }, children);
}

/**
 * Shows a link to another view. One that `stays` names the model on screen, so following it changes nothing.
 * @param {React.PropsWithChildren<{to: string, stays?: boolean}>} props
 */
export function Go({ to, stays, children, ...props }) {
  const follow = useCommand({ to });
  /** @param {React.MouseEvent} event */
  function onClick(event) {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (!stays || state.opening) follow(event);
  }
  return h("a", { href: root + to, onClick, ...props }, children);
}

/**
 * Shows a row of tabs, between which the arrow keys move.
 * @param {React.PropsWithChildren} props
 */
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

/**
 * Shows a menu, which closes at a choice, at a click outside it, or at Escape. `name` is for screen readers.
 * @param {React.PropsWithChildren<{label: string, name?: string}>} props
 */
export function Menu({ label, name, children }) {
  const menu = useRef(/** @type {HTMLDetailsElement | null} */ (null));
  const close = () => menu.current?.removeAttribute("open");
  useEffect(() => {
    /** @param {Event} event */
    function onClick({ target }) {
      if (!(target instanceof Element)) return;
      const isOutside = !menu.current?.contains(target);
      if (isOutside || target.closest("a, button")) close();
    }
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
