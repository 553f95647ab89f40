// Takes the place of ../dash.js in a saved page, which has neither Dash nor a server.

/** A saved page is not served under any path. */
export const root = "";

/** Fails as a request to an absent server does. */
export const call = () => Promise.reject(new Error("a saved page has no server"));
