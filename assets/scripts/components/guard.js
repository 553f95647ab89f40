// Keeps an error in one part of the page from taking the rest with it.
import { render } from "../markup.js";
import { Component, h, useMemo } from "../react.js";

/** @param {{text: string, retry: () => void, className?: string}} props */
export const Failure = ({ text, retry, className = "" }) =>
  h("p", { className: `alert ${className}`, role: "alert" }, `${text} `, h("button", { type: "button", className: "link", onClick: retry }, "Try again"));

/** @param {{node?: import("../markup.js").Markup}} props */
const Rendered = ({ node }) => useMemo(() => render(node) ?? null, [node]);

/**
 * Shows markup. If that fails it says so, and tries again whenever `news` changes.
 * @extends {Component<{node?: import("../markup.js").Markup, news: unknown}, {failed: boolean}>}
 */
export class Guarded extends Component {
  state = { failed: false };
  retry = () => this.setState({ failed: false });

  static getDerivedStateFromError() {
    return { failed: true };
  }

  /**
   * @param {{news: unknown}} before
   * @param {{failed: boolean}} was
   */
  componentDidUpdate(before, was) {
    if (was.failed && this.state.failed && before.news !== this.props.news) this.retry();
  }

  render() {
    if (!this.state.failed) return h(Rendered, { node: this.props.node });
    return h(Failure, { text: "This part of the page could not be shown. Your settings are kept.", retry: this.retry });
  }
}
