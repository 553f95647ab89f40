// The inputs. They are the browser's own, which screen readers know and which cost nothing to move.
(() => {
  const { components, edit, use } = hivdash;
  const h = React.createElement;
  const STEPS = 200;

  function useSetting(name, initial) {
    const text = use((s) => (s.edits.has(name) ? s.edits.get(name).text : s.settings[name]) ?? initial);
    return [text, use((s) => s.edits.get(name)?.error)];
  }

  // Typing is sent after a pause, on Enter, or on leaving; until then the text is left alone.
  function TextInput({ name, text, error, describedBy = "", words, ...props }) {
    const [typed, setTyped] = React.useState(null);
    const timer = React.useRef(null);
    const commit = (value) => {
      if (timer.current === null) return;
      clearTimeout(timer.current);
      timer.current = null;
      edit({ [name]: value });
    };
    const finish = (event) => (commit(event.target.value), setTyped(null));
    return h("input", {
      id: `box-${name}`,
      type: "text",
      className: words ? "words" : undefined,
      autoComplete: "off",
      spellCheck: false,
      value: typed ?? text,
      "aria-invalid": !!error,
      "aria-describedby": `error-${name} ${describedBy}`.trim(),
      onChange: ({ target: { value } }) => {
        setTyped(value);
        clearTimeout(timer.current);
        timer.current = setTimeout(commit, 700, value);
      },
      onKeyDown: (event) => event.key === "Enter" && finish(event),
      onBlur: finish,
      ...props,
    });
  }

  const message = (name, error) => h("p", { id: `error-${name}`, className: "error", "aria-live": "polite" }, error);

  // On a logarithmic slider that allows 0, the first position is 0.
  function valueAt(position, { low, high, log, zero }) {
    if (zero && position === 0) return 0;
    const share = (position - zero) / (STEPS - zero);
    return Number((log ? low * (high / low) ** share : low + share * (high - low)).toPrecision(3));
  }

  function positionOf(value, { low, high, log, zero }) {
    if (zero && value === 0) return 0;
    const share = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
    return zero + Math.round(Math.min(1, Math.max(0, share)) * (STEPS - zero));
  }

  components.Slider = ({ name, label, unit, help, initial: declared, scale, children }) => {
    const initial = use((s) => s.defaults?.[name]) ?? declared; // a start can follow the parameters
    const [text, error] = useSetting(name, initial);
    const accepted = use((s) => s.settings[name] ?? initial);
    const value = Number(error || !text.trim() || !Number.isFinite(Number(text)) ? accepted : text);
    const position = positionOf(value, scale);
    const describedBy = help ? `help-${name}` : undefined;
    return h(
      "div",
      { className: "slider", "data-setting": name },
      h("label", { htmlFor: `box-${name}` }, children),
      h(TextInput, { name, text, error, describedBy, "aria-label": `${label}, exact value` }),
      h("input", {
        id: `slider-${name}`,
        type: "range",
        role: "slider",
        min: 0,
        max: STEPS,
        value: position,
        style: { "--filled": `${(100 * position) / STEPS}%` },
        "aria-label": label,
        "aria-valuenow": value,
        "aria-valuemin": Math.min(value, valueAt(0, scale)),
        "aria-valuemax": Math.max(value, scale.high),
        "aria-valuetext": `${value} ${unit}`,
        "aria-describedby": describedBy,
        onChange: (event) => edit({ [name]: String(valueAt(Number(event.target.value), scale)) }),
      }),
      h("span", { className: "unit" }, unit),
      help && h("p", { id: describedBy, className: "help" }, help),
      message(name, error),
    );
  };

  const caption = (quiet, children) => h("span", { className: quiet ? "hidden" : undefined }, children);

  components.Box = ({ name, initial, quiet, children, ...props }) => {
    const [text, error] = useSetting(name, initial);
    const input = h(TextInput, { name, text, error, ...props });
    return h("div", { className: "field" }, h("label", null, caption(quiet, children), input), message(name, error));
  };

  const cleared = (names) => Object.fromEntries((names ?? []).map((name) => [name, null]));

  components.Select = ({ name, initial, choices, clears, quiet, children }) => {
    const [text] = useSetting(name, initial);
    const onChange = (event) => edit({ ...cleared(clears), [name]: event.target.value || null }, true);
    const options = choices.map(([value, label]) => h("option", { value, key: value }, label));
    const id = `select-${name}`;
    const label = h("label", { htmlFor: id, className: quiet ? "hidden" : undefined }, children);
    return h("div", { className: "field" }, label, h("select", { id, value: text, onChange }, options));
  };

  components.Ticks = ({ name, label, choices, initial }) => {
    const chosen = useSetting(name, initial)[0].split(",");
    const toggle = (value) => {
      const next = choices.map(([each]) => each).filter((each) => chosen.includes(each) !== (each === value));
      edit({ [name]: next.join(",") || "none" });
    };
    const boxes = choices.map(([value, text]) => {
      const input = h("input", { type: "checkbox", checked: chosen.includes(value), onChange: () => toggle(value) });
      return h("label", { key: value }, input, h("span", null, ...text.map(hivdash.render)));
    });
    return h("fieldset", { className: "ticks" }, h("legend", null, label), boxes);
  };

  components.Button = ({ edits, ...props }) => h("button", { type: "button", onClick: () => edit(edits, true), ...props });

  components.Go = ({ to, ...props }) => {
    const onClick = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      hivdash.go(to);
    };
    return h("a", { href: hivdash.root + to, onClick, ...props });
  };

  components.Tabs = ({ children }) => {
    const onKeyDown = (event) => {
      const next = { ArrowLeft: event.target.previousSibling, ArrowRight: event.target.nextSibling }[event.key];
      next?.focus();
      next?.click();
    };
    return h("div", { role: "tablist", "aria-label": "Views", onKeyDown }, children);
  };

  components.Menu = ({ label, name, children }) => {
    const close = (event) => (event.currentTarget.open = false);
    return h(
      "details",
      {
        className: "menu",
        onClick: (event) => event.target.closest("a, button") && close(event),
        onKeyDown: (event) => event.key === "Escape" && (close(event), event.currentTarget.firstChild.focus()),
      },
      h("summary", { "aria-label": name }, label),
      h("div", null, children),
    );
  };
  addEventListener("click", (event) => {
    for (const menu of document.querySelectorAll(".menu[open]")) if (!menu.contains(event.target)) menu.open = false;
  });

  hivdash.cleared = cleared;
})();
