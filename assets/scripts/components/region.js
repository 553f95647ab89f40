// A part of the page that shows the markup last sent under its name.
import { h } from "../react.js";
import { useStore } from "../store.js";
import { Guarded } from "./guard.js";
import { Notices } from "./notices.js";

/** @param {{name: string}} props */
export function Region({ name }) {
  const regions = useStore((now) => now.regions);
  return name === "notices" ? h(Notices) : h(Guarded, { node: regions[name], news: regions });
}
