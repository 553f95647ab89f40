// Moves a drawn chart's curves without Plotly, whose quickest redraw takes most of a drag's time.
// This relies on the SVG that the pinned Plotly makes; tests/browser/test_explore.py compares the two.
(() => {
  function numbersIn(values) {
    if (!values.bdata) return values;
    const text = atob(values.bdata);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new (values.dtype === "f8" ? Float64Array : Float32Array)(bytes.buffer);
  }

  // Everything about a figure except its points and the extent of its axes.
  function outlineOf(data, layout) {
    const traces = data.map(({ x, y, ...rest }) => (rest.mode === "markers" ? [rest, numbersIn(x).length] : rest));
    return JSON.stringify([layout, traces], (key, value) => (["range", "uirevision", "dtick"].includes(key) ? undefined : value));
  }

  function pixels({ x, y }, xaxis, yaxis) {
    const ys = numbersIn(y);
    const place = (axis, value) => Math.round(Math.max(-1e5, Math.min(1e5, axis.c2p(value ?? NaN))) * 100) / 100;
    return Array.from(numbersIn(x), (value, i) => [place(xaxis, value), place(yaxis, ys[i])]);
  }

  const isPlaced = (point) => point && !isNaN(point[0] + point[1]);
  const heading = (points, i) => (180 / Math.PI) * Math.atan2(points[i][1] - points[i - 1][1], points[i][0] - points[i - 1][0]);

  function moveTrace(group, trace, layout) {
    const drawn = group.__data__[0].trace;
    const axes = [layout.xaxis, layout[drawn.yaxis.replace("y", "yaxis")]];
    const points = pixels(trace, ...axes);
    const path = points.map((point, i) => (isPlaced(point) ? (isPlaced(points[i - 1]) ? "L" : "M") + point : "")).join("");
    group.querySelectorAll(".js-line").forEach((piece, i) => piece.setAttribute("d", i ? "" : path));
    // Plotly has built each arrowhead's first heading into its shape.
    const before = trace.marker?.angleref && pixels(drawn, ...axes);
    for (const marker of group.querySelectorAll(".point")) {
      const { i } = marker.__data__;
      const turn = before && i ? heading(points, i) - heading(before, i) : 0;
      if (isPlaced(points[i])) marker.setAttribute("transform", `translate(${points[i]}) rotate(${turn || 0})`);
    }
  }

  // Returns false, having done nothing, if more than the points have changed or they no longer fit.
  function moveCurves(plot, { data, layout }) {
    if (data.some((trace) => trace.type || trace.fill) || outlineOf(data, layout) !== plot.drawn) return false;
    const fits = ([name, { range }]) => {
      if (!range) return !/^[xy]axis/.test(name);
      const [low, high] = plot._fullLayout[name].range;
      return range[0] >= low && range[1] <= high && range[1] - range[0] > (high - low) / 3;
    };
    if (!Object.entries(layout).every(fits)) return false;
    for (const group of plot.querySelectorAll(".scatterlayer .trace")) {
      const { index } = group.__data__[0].trace;
      moveTrace(group, data[index], plot._fullLayout);
      Object.assign(plot.data[index], { x: data[index].x, y: data[index].y });
    }
    return true;
  }

  Object.assign(hivdash, { numbersIn, outlineOf, moveCurves });
})();
