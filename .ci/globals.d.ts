// What the page's classic scripts leave on the window, besides React.
declare const DashRenderer: new (hooks: object) => object;
declare const Plotly: {
  react(element: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
  purge(element: HTMLElement): void;
  toImage(figure: { data: object[]; layout: object }, options: object): Promise<string>;
};
