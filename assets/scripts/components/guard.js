// Keeps an error in one part of the page from taking the rest with it.
import { render } from "../markup.js";
import { Component, h, useMemo } from "../react.js";

/**
 * Shows an alert with a button that tries again.
 * @param {{text: string, retry: () => void, className?: string}} props
 */
export function Failure({ text, retry, className = "" }) {
  const button = h("button", { type: "button", className: "link", onClick: retry }, "Try again");
  return h("p", { className: `alert ${className}`, role: "alert" }, `${text} `, button);
}

/**
 * Shows markup. It is a component of its own because an error boundary catches only its children's errors.
 * @param {{node?: import("../markup.js").Markup}} props
 */
const Rendered = ({ node }) => useMemo(() => render(node) ?? null, [node]);

/**
 * Shows markup. If that fails it says so, and tries again whenever `retryKey` changes.
 * @extends {Component<{node?: import("../markup.js").Markup, retryKey: unknown}, {failed: boolean}>}
 */
export class Guarded extends Component {
  state = { failed: false };
  retry = () => this.setState({ failed: false });

  static getDerivedStateFromError() {
    return { failed: true };
  }

  /**
   * @param {{retryKey: unknown}} previousProps
   * @param {{failed: boolean}} previousState
   */
  componentDidUpdate(previousProps, previousState) {
    if (previousState.failed && this.state.failed && previousProps.retryKey !== this.props.retryKey) this.retry();
  }

  render() {
    if (!this.state.failed) return h(Rendered, { node: this.props.node });
    return h(Failure, { text: "This part of the page could not be shown. Your settings are kept.", retry: this.retry });
  }
}
