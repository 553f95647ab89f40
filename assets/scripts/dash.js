// Holds all that the scripts know of Dash: its configuration, how it finds components, and its renderer's hook.
import { useEffect } from "./react.js";

/** @typedef {{number: number} & Record<string, any>} Message A request or a reply, which carries its request's number. */
/** @typedef {{number: number, resolve: (reply: Message) => void, reject: (error: unknown) => void}} Waiting A call in flight. */
/** @typedef {(props: {request: Message}) => void} SetProps */

/**
 * This is the path under which the app is served. It ends in a slash.
 * @type {string}
 */
export const root = JSON.parse(document.getElementById("_dash-config")?.textContent ?? "").requests_pathname_prefix;

/** Connects the scripts to one Dash callback, once Dash has put that callback's component on the page. */
class Connection {
  /** @type {Waiting | undefined} */
  waiting;
  /** @type {(setProps: SetProps) => void} */
  connect = () => {};
  /** @type {Promise<SetProps>} */
  ready = new Promise((resolve) => (this.connect = resolve));
}

const connections = { live: new Connection(), checks: new Connection(), jobs: new Connection() };
/** @typedef {keyof typeof connections} ChannelName */
let lastNumber = 0;

/**
 * Runs a callback, and resolves with its reply. An HTTP error rejects with its response.
 * @param {ChannelName} id
 * @param {object} request
 * @returns {Promise<Message>}
 */
export async function call(id, request) {
  const setProps = await connections[id].ready;
  return new Promise((resolve, reject) => {
    lastNumber += 1;
    connections[id].waiting = { number: lastNumber, resolve, reject };
    setProps({ request: { ...request, number: lastNumber } });
  });
}

/**
 * Settles the call that a callback's result belongs to. This hook is the only place where a failed request shows.
 * @param {{inputs: {id: ChannelName}[]}} callback
 * @param {{data?: Record<string, {reply: Message}>, error?: unknown, payload?: {inputs: {value?: Message}[]}}} result
 */
function onResolved({ inputs: [{ id }] }, { data, error, payload }) {
  const { waiting } = connections[id];
  const asked = payload?.inputs[0].value;
  if (!waiting) return;
  if (error && (!asked || asked.number === waiting.number)) waiting.reject(error);
  else if (data?.[id]?.reply.number === waiting.number) waiting.resolve(data[id].reply);
}

/**
 * Hands a connection the function that triggers its callback. It shows nothing.
 * @param {{id: ChannelName, setProps: SetProps}} props
 */
function Channel({ id, setProps }) {
  useEffect(() => connections[id].connect(setProps), []);
  return null;
}

/**
 * Starts Dash's renderer, with the component that shows the page's regions.
 * @param {React.ComponentType<{name: string}>} Region
 */
export function startDash(Region) {
  Object.assign(window, { hivdash: { Region, Channel } }); // Dash looks a component's namespace up on the window
  new DashRenderer({ callback_resolved: onResolved });
}
