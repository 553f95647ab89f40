// A gesture is input that is still under way: typing in a box or in the editor, or a sweep by Play. There is at most
// one. Whatever else changes or reads the state ends it first, so what was typed counts and Play overwrites nothing.

/**
 * @typedef {object} Gesture
 * @property {unknown} source identifies the control that makes the gesture
 * @property {() => void} [deliver] turns the input so far into an edit
 * @property {number} [delay] the pause, in milliseconds, after which the input is delivered although the gesture goes on
 * @property {() => void} [onEnd] is called when the gesture ends, after any delivery
 */

/** @type {Gesture | null} */
let current = null;
/** @type {number | undefined} Is set while there is input that has not been delivered. */
let timer;
let isDelivering = false;

/**
 * Turns a gesture's input into an edit, unless that has been done.
 * @param {Gesture} gesture
 */
function deliverInput(gesture) {
  if (timer === undefined) return;
  clearTimeout(timer);
  timer = undefined;
  isDelivering = true;
  try {
    gesture.deliver?.();
  } finally {
    isDelivering = false;
  }
}

/**
 * Starts a gesture, or brings it up to date if its source is already making one.
 * @param {Gesture} gesture
 */
export function continueGesture(gesture) {
  if (current?.source !== gesture.source) endGesture();
  clearTimeout(timer);
  current = gesture;
  timer = gesture.deliver && setTimeout(deliverInput, gesture.delay, gesture);
}

/**
 * Ends the present gesture and delivers its input.
 * @param {unknown} [source] if it is given, another control's gesture goes on
 */
export function endGesture(source) {
  if (!current || isDelivering) return;
  if (source !== undefined && source !== current.source) return;
  const ended = current;
  current = null;
  deliverInput(ended);
  ended.onEnd?.();
}

/** Ends any gesture when a dialog opens or printing begins, since both show the state as it is at that moment. */
export function endGesturesForReaders() {
  addEventListener("beforeprint", () => endGesture());
  addEventListener("focusin", ({ target }) => {
    if (target instanceof Element && target.closest("dialog")) endGesture();
  });
}
