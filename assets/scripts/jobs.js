// Runs the slow parts of the page, one step at a time and in turn, apart from the sliders' requests.
import { ask, backOff } from "./channel.js";
import { root } from "./dash.js";
import { acceptedView, state, update } from "./store.js";

/** @typedef {{name: string, upload: boolean, view: object, version?: string, carry: unknown, retries: number}} Task */
/**
 * @typedef {object} JobState
 * @property {Task | null} [task] while it runs
 * @property {import("./markup.js").Markup} [content]
 * @property {string} [shown] the version that the content or the failure belongs to
 * @property {{series?: object} | null} [result] for a later job
 * @property {string} [failure]
 * @property {string} [waiting]
 * @property {number} [progress]
 */

const MOST_UPLOADS = 5; // a proxy may refuse a large body by hanging up, which looks like an absent server
const WAITING = { busy: "The server is busy; trying again", away: "The server is not answering; trying again" };
/** @type {Task[]} */
const queue = [];
/** @type {Map<string, string>} What each job on the page should be showing. */
export const versions = new Map();
/** @type {WeakMap<import("./store.js").StoredFile, string>} The opened sheets of each workbook; see hivdash/tables/digest.py. */
const digests = new WeakMap();
let working = false;

/**
 * @param {string} name
 * @param {JobState} changes
 */
export const show = (name, changes) => update({ jobs: { ...state.jobs, [name]: { ...state.jobs[name], ...changes } } });

/** @param {Task} task */
const isWanted = (task) => state.jobs[task.name]?.task === task && versions.get(task.name) === task.version;

/** @param {Task} task */
async function step(task) {
  const { name, version } = task;
  const isUpload = task.upload && !task.carry;
  const sent = state.files;
  const files = sent.map((file) => ({ name: file.name, data: isUpload ? (name === "read" && digests.get(file)) || file.data : "" }));
  const reply = await ask("jobs", { job: name, ...task.view, carry: task.carry, files, root: location.origin + root }, 90_000);
  for (const [number, digest] of reply.result?.digests ?? []) digests.set(sent[number - 1], digest);
  if (!isWanted(task)) return;
  if (reply.result?.needsFiles) {
    for (const file of sent) digests.delete(file);
    return void queue.push(task);
  }
  task.retries = reply.passing ? task.retries + 1 : 0;
  const isLost = reply.passing === "away" && isUpload && task.retries >= MOST_UPLOADS;
  const failure = isLost ? "The file did not get through. The server may be away, or a proxy may limit uploads." : reply.failure;
  if (failure) return show(name, { failure, content: null, result: null, shown: version, task: null });
  if (reply.passing) {
    show(name, { waiting: WAITING[reply.passing] });
    return void backOff(task.retries + 1).then(() => enqueue(task));
  }
  task.carry = reply.carry;
  const fresh = reply.content && { content: reply.content, result: reply.result, shown: version };
  show(name, { ...fresh, waiting: undefined, progress: reply.progress, task: reply.carry ? task : null });
  if (reply.carry) queue.push(task);
}

/** @param {Task} task */
async function enqueue(task) {
  queue.push(task);
  if (working) return;
  working = true;
  for (let next; (next = queue.shift()); ) if (isWanted(next)) await step(next);
  working = false;
}

/**
 * @param {string} name
 * @param {boolean} upload whether it reads the user's files
 */
export function start(name, upload) {
  // What has been read for the preview need not be sent and read again.
  const read = upload && name !== "read" && state.jobs.read?.shown === versions.get("read") && state.jobs.read?.result?.series;
  const task = { name, upload, view: acceptedView(), version: versions.get(name), carry: read ? { given: read } : null, retries: 0 };
  show(name, { task, progress: undefined, waiting: undefined, failure: undefined });
  enqueue(task);
}
