// The page's state. `settings` is what the server has accepted and the address shows; `edits` is what the
// user has changed since, or what was refused.
(() => {
  const root = JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;
  const state = { model: "", settings: {}, edits: new Map(), regions: {}, ignored: [], jobs: {}, frame: null };
  const listeners = new Set();
  let opening = null; // a link's settings, until the server has checked them
  let visit = 0;
  let changed = false;
  let sending = null;
  let unchecked = null; // the regions on screen, while their verdict is provisional
  let checking = false;
  let checkTimer = null;
  let addressTimer = null;
  let addressTime = 0;

  const subscribe = (listener) => (listeners.add(listener), () => listeners.delete(listener));

  function update(changes) {
    Object.assign(state, changes);
    listeners.forEach((listener) => listener());
  }

  function address() {
    const query = new URLSearchParams(state.settings).toString().replace(/%(3A|3B|2C)/g, decodeURIComponent);
    return root + state.model + (query && "?" + query);
  }

  function writeAddress(how = "replaceState") {
    clearTimeout(addressTimer);
    addressTimer = null;
    addressTime = Date.now();
    if (!opening && address() !== location.pathname + location.search) history[how](null, "", address());
  }

  function accept(reply, sent) {
    const edits = new Map(state.edits);
    for (const [name, edit] of sent) {
      if (edits.get(name) !== edit) continue;
      const error = reply.errors?.[name];
      if (error) edits.set(name, { ...edit, error, final: reply.final || edit.step });
      else edits.delete(name);
    }
    if (!reply.regions) return update({ edits, failure: reply.failure });
    const isStep = sent.some(([name, edit]) => edit.step && !reply.errors[name]);
    if (isStep) writeAddress();
    const { model, identity, settings, defaults, frame } = reply;
    const opened = opening && { ignored: reply.ignored, jobs: identity === state.identity ? state.jobs : {} };
    opening = null;
    if (document.title !== reply.title) document.title = reply.title;
    update({ model, identity, settings, defaults, frame, edits, failure: null, regions: { ...state.regions, ...reply.regions }, ...opened });
    unchecked = reply.provisional ? state.regions : null;
    if (isStep) writeAddress("pushState");
    else if (opened) writeAddress();
    else addressTimer ??= setTimeout(writeAddress, Math.max(30, addressTime + 350 - Date.now())); // Safari limits the rate
  }

  // One request is in flight at a time, and the next carries the newest values.
  async function sendUntilCurrent() {
    for (let failures = 0; changed; ) {
      changed = false;
      const during = visit;
      const sent = [...state.edits].filter(([, edit]) => !edit.final);
      const request = {
        ...(opening ?? { model: state.model, settings: Object.entries(state.settings) }),
        edits: sent.map(([name, edit]) => [name, edit.text]),
        frame: state.frame,
      };
      const slow = setTimeout(() => update({ away: true }), 3000);
      const reply = await hivdash.ask("live", request, 8000).catch(() => null);
      clearTimeout(slow);
      failures = reply ? 0 : failures + 1;
      if (failures > 1 !== !!state.away) update({ away: failures > 1 });
      if (!reply) {
        changed = true;
        await hivdash.pause(Math.min(2000, 100 * 2 ** failures));
      } else if (during === visit) accept(reply, sent);
    }
    sending = null;
    if (unchecked) checkTimer = setTimeout(check, 120);
  }

  // At rest, a provisional verdict is replaced by the checked one, unless the view has moved on meanwhile.
  async function check() {
    if (checking) return;
    checking = true;
    for (let failures = 0; unchecked && !sending; ) {
      const asked = unchecked;
      const reply = await hivdash.ask("checks", { model: state.model, settings: Object.entries(state.settings) }, 30000).catch(() => null);
      if (asked !== unchecked) continue;
      if (reply?.regions || reply?.failure) {
        unchecked = null;
        update({ regions: { ...state.regions, ...reply.regions }, failure: reply.failure });
      } else await hivdash.pause(Math.min(3000, 300 * ++failures) * (0.5 + Math.random()));
    }
    checking = false;
  }

  function send() {
    changed = true;
    clearTimeout(checkTimer);
    sending ??= sendUntilCurrent();
  }

  // A value of null restores the default. A `step` is a click, which the Back button undoes.
  function edit(changes, step = false) {
    // A refused click is forgotten at the next edit, and refused text when its box may leave the screen.
    const movesOn = ["tab", "part", "problem", "mode"].some((name) => name in changes);
    const edits = new Map([...state.edits].filter(([, each]) => !(each.error && (each.step || movesOn))));
    for (const [name, text] of Object.entries(changes)) {
      edits.delete(name);
      edits.set(name, { text, step });
    }
    state.edits = edits;
    send();
    update({});
  }

  function open() {
    visit += 1;
    const path = location.pathname.slice(root.length).replace(/\/$/, "");
    opening = { model: path, settings: [...new URLSearchParams(location.search)] };
    update({ edits: new Map() });
    send();
  }

  function go(to) {
    writeAddress();
    history.pushState(null, "", root + to);
    open();
    scrollTo(0, 0);
  }

  Object.assign(hivdash, {
    root,
    state,
    update,
    edit,
    go,
    address,
    settled: () => sending,
    use: (select) => React.useSyncExternalStore(subscribe, () => select(state)),
  });
  addEventListener("popstate", open);
  open();
})();
