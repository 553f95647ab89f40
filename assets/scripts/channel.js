// Sends requests to the server. Dash drops a reply once a newer request exists, which would freeze a drag, so callers
// await each reply before they ask again on the same channel.
import { call } from "./dash.js";

/**
 * The server's answer. Asking again may cure a `passing` trouble. A `failure` is permanent, and names its cause.
 * @typedef {{passing?: "busy" | "away", failure?: string} & Record<string, any>} Reply
 */

/**
 * Resolves after some time.
 * @param {number} milliseconds
 */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/**
 * Waits before another try, twice as long after each failure up to a limit.
 * The wait is spread at random, so that a class does not come back all at once.
 * @param {number} failures
 */
export const backOff = (failures) => pause(Math.min(2500, 100 * 2 ** failures) * (0.5 + Math.random()));

/** @type {Record<number, string>} The likely cause of each refusal, by its HTTP status. */
const CAUSES = {
  401: "it needs a sign-in; reload the page",
  403: "it is not allowed; you may need to reload the page and sign in",
  404: "hivdash is no longer at this address",
  413: "it is too large; use a smaller file, or ask the host to raise the limit on uploads",
};

/**
 * Returns the reply that stands for a failed request. A status of 0 means that there was no response.
 * @param {{status?: number}} error
 * @returns {Reply}
 */
function replyForError({ status = 0 }) {
  if (status === 429) return { passing: "busy" };
  if (status < 400 || status >= 500 || status === 408) return { passing: "away" };
  const cause = status in CAUSES ? `: ${CAUSES[status]}` : "";
  return { failure: `The server, or a proxy in front of it, refused the request (HTTP ${status})${cause}.` };
}

/**
 * Sends a request on a channel, and resolves with the reply. It never rejects: a trouble is a reply too.
 * @param {import("./dash.js").ChannelName} channel
 * @param {object} request
 * @param {number} timeout in milliseconds
 * @returns {Promise<Reply>}
 */
export function ask(channel, request, timeout) {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timeout, { passing: "away" });
    call(channel, request)
      .then((reply) => resolve(reply.busy ? { passing: "busy" } : reply))
      .catch((error) => resolve(replyForError(error ?? {})))
      .finally(() => clearTimeout(timer));
  });
}
