// All that the scripts know of Dash: its configuration, how it finds components, and its renderer's hook.
import { useEffect } from "./react.js";

/** @typedef {{number: number} & Record<string, any>} Message */
/** @typedef {{number: number, resolve: (reply: Message) => void, reject: (error: unknown) => void}} Waiting */
/** @typedef {(props: {request: Message}) => void} SetProps */

/** @type {string} */
export const root = JSON.parse(document.getElementById("_dash-config")?.textContent ?? "").requests_pathname_prefix;

class Line {
  /** @type {Waiting | undefined} */
  waiting;
  /** @type {(setProps: SetProps) => void} */
  connect = () => {};
  /** @type {Promise<SetProps>} */
  ready = new Promise((resolve) => (this.connect = resolve));
}
const lines = { live: new Line(), checks: new Line(), jobs: new Line() };
/** @typedef {keyof typeof lines} ChannelName */
let lastNumber = 0;

/**
 * Runs a callback. An HTTP error rejects with its response.
 * @param {ChannelName} id
 * @param {object} request
 * @returns {Promise<Message>}
 */
export async function call(id, request) {
  const setProps = await lines[id].ready;
  return new Promise((resolve, reject) => {
    lines[id].waiting = { number: ++lastNumber, resolve, reject };
    setProps({ request: { ...request, number: lastNumber } });
  });
}

/**
 * The renderer's hook is the only place where a failed request shows.
 * @param {{inputs: {id: ChannelName}[]}} callback
 * @param {{data?: Record<string, {reply: Message}>, error?: unknown, payload?: {inputs: {value?: Message}[]}}} result
 */
function onResolved({ inputs: [{ id }] }, { data, error, payload }) {
  const { waiting } = lines[id];
  const asked = payload?.inputs[0].value;
  if (!waiting) return;
  if (error && (!asked || asked.number === waiting.number)) waiting.reject(error);
  else if (data?.[id]?.reply.number === waiting.number) waiting.resolve(data[id].reply);
}

/** @param {{id: ChannelName, setProps: SetProps}} props */
function Channel({ id, setProps }) {
  useEffect(() => lines[id].connect(setProps), []);
  return null;
}

/** @param {React.ComponentType<{name: string}>} Region */
export function startDash(Region) {
  Object.assign(window, { hivdash: { Region, Channel } }); // Dash looks a component's namespace up on the window
  new DashRenderer({ callback_resolved: onResolved });
}
