// The projector's play button.
import { pause } from "../channel.js";
import { edit, settled } from "../live.js";
import { h, useEffect, useRef, useState } from "../react.js";

/**
 * Each value waits for the charts of the one before, so a slow network slows the sweep without skipping.
 * @param {{name: string, values: string[]}} props
 */
export function Play({ name, values }) {
  const [playing, setPlaying] = useState(false);
  const next = useRef(0);
  useEffect(() => void (next.current = 0), [values]);
  useEffect(() => {
    let going = playing;
    (async () => {
      while (going && next.current < values.length) {
        edit({ [name]: values[next.current++] });
        await Promise.all([settled(), pause(100)]);
      }
      if (!going) return;
      next.current = 0;
      setPlaying(false);
    })();
    return () => void (going = false);
  }, [playing, values]);
  return h("button", { type: "button", className: "primary", onClick: () => setPlaying(!playing) }, playing ? "❚❚ Pause" : "▶ Play");
}
