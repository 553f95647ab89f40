// Shows the Share dialog and its parts.
import { address } from "../address.js";
import { root } from "../dash.js";
import { askRoute, saveAs } from "../downloads.js";
import { settled } from "../live.js";
import { register } from "../markup.js";
import { Fragment, h, useEffect, useRef, useState } from "../react.js";
import { state, useStore } from "../store.js";
import { Job } from "./job.js";
import { SavePage } from "./save-page.js";

register({ SavePage });

/**
 * Puts a text on the clipboard, and says whether that worked. Without HTTPS, as on a classroom network, there is no
 * clipboard API, and the browser copies the selection instead.
 * @param {string} text
 */
async function copyToClipboard(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return document.execCommand("copy");
  }
}

/**
 * Shows a text with a button that copies it. A `folded` text is hidden unless it must be copied by hand.
 * @param {{label: string, text: string, rows: number, folded?: boolean}} props
 */
export function Copy({ label, text, rows, folded = false }) {
  const area = useRef(/** @type {HTMLTextAreaElement | null} */ (null));
  const [result, setResult] = useState("");
  useEffect(() => setResult(""), [text]);
  async function copy() {
    // A folded text shows only where the clipboard cannot be reached without it.
    if (area.current) area.current.hidden = folded && Boolean(navigator.clipboard);
    area.current?.select();
    const copied = await copyToClipboard(text);
    if (!copied && area.current) {
      area.current.hidden = false;
      area.current.select();
    }
    setResult(copied ? "Copied" : "Press Ctrl+C to copy");
  }
  const isProperName = ["Python", "LaTeX"].includes(label);
  const action = `Copy ${isProperName ? label : label.toLowerCase()}`;
  return h(
    "div",
    { className: "copy" },
    h("div", { className: "row" }, h("button", { type: "button", onClick: copy }, action), h("span", { role: "status", className: "note" }, result)),
    h("textarea", { ref: area, hidden: folded, readOnly: true, rows, value: text, translate: "no", "aria-label": label, wrap: rows > 2 ? "off" : "soft" }),
  );
}

/**
 * Shows the dialog's content, which the server makes once any typed value has been accepted and Play has stopped.
 * While the server is away or has failed, the address bar's link is offered.
 */
function SharedView() {
  const [isSettled, setSettled] = useState(false);
  useEffect(() => {
    settled().then(() => setSettled(true));
  }, []);
  const link = useStore(() => location.origin + address());
  const fileId = useStore((now) => now.files.at(-1)?.id);
  const isStuck = useStore((now) => Boolean(isSettled ? (now.jobs.share?.failure ?? now.jobs.share?.waiting) : now.passing));
  const label = "Preparing";
  const waiting = h("div", { className: isStuck ? "job" : "job tall", "aria-busy": true }, h("label", { className: "progress" }, `${label}…`, h("progress")));
  return h(
    Fragment,
    null,
    isStuck && h(Copy, { label: "Link", text: link, rows: 2 }),
    isStuck && !isSettled && h("p", { className: "note" }, "This link lacks your latest change, which the server has yet to accept."),
    isSettled ? h(Job, { name: "share", label, version: `${link} ${fileId}`, tall: !isStuck }) : waiting,
  );
}

/** Shows the Share button and its dialog. */
export function Share() {
  const dialog = useRef(/** @type {HTMLDialogElement | null} */ (null));
  const [isOpen, setOpen] = useState(false);
  function open() {
    setOpen(true);
    dialog.current?.showModal();
  }
  const close = h("button", { type: "button", "aria-label": "Close", onClick: () => dialog.current?.close() }, "✕");
  return h(
    Fragment,
    null,
    h("button", { type: "button", onClick: open }, "Share"),
    h(
      "dialog",
      { ref: dialog, "aria-label": "Share this view", onClose: () => setOpen(false) },
      h("div", { className: "spread" }, h("h2", null, "Share this view"), close),
      isOpen && h(SharedView),
    ),
  );
}

/**
 * Shows a control that saves the file from the route `to`, or says why there is none.
 * It is a link, unless the request needs a `body`.
 * @param {React.PropsWithChildren<{to: string, body?: string}>} props
 */
export function Download({ to, body, children, ...props }) {
  const [problem, setProblem] = useState("");
  const latest = useRef({ to, body });
  latest.current = { to, body };
  /** @param {React.MouseEvent<HTMLElement>} event */
  async function onClick(event) {
    event.preventDefault();
    const menu = event.currentTarget.closest("details");
    try {
      await settled(); // a value typed just before the click changes the route's settings
      const response = await askRoute(latest.current.to, latest.current.body);
      const name = /filename="(.*)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1];
      saveAs(await response.blob(), name ?? `${state.model}-${to.split("?")[0].split("/").pop()}`);
      setProblem("");
    } catch (error) {
      setProblem(`There is no file: ${/** @type {Error} */ (error).message}.`);
      menu?.setAttribute("open", "");
    }
  }
  const control = body ? h("button", { type: "button", onClick, ...props }, children) : h("a", { href: root + to, download: "", onClick, ...props }, children);
  return h(Fragment, null, control, problem && h("p", { className: "error", role: "alert" }, problem));
}

/** Shows a button that closes its dialog and prints the page. */
export function Print() {
  /** @param {React.MouseEvent} event */
  function onClick(event) {
    event.currentTarget.closest("dialog")?.close();
    print();
  }
  return h("button", { type: "button", onClick }, "Print");
}

/** Shows a link from an embedded view to the whole dashboard. */
export function OpenInFull() {
  const href = useStore(() => address().replace(/mode=embed&?/, "").replace(/[?&]$/, ""));
  return h("a", { href, target: "_blank", rel: "noopener" }, "Open in hivdash");
}
