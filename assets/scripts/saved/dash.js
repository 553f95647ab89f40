// Takes the place of ../dash.js in a saved page, which has neither Dash nor a server.

export const root = "";

/** Fails as a request to an absent server does. */
export const call = () => Promise.reject(new Error("a saved page has no server"));
