"""Curves against time in stacked panels, which share one time axis."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hivdash.analysis.runs.trajectory import RoughTrajectory, Trajectory
from hivdash.figures.axes import log_axis, size_axis, stacked
from hivdash.figures.labels import literal
from hivdash.figures.styles import is_crowded
from hivdash.figures.traces import Trace, line, on_panel, pack, samples_to_draw
from hivdash.web.components import charts
from hivdash.web.state.options import PINS
from hivdash.web.state.view import View

CurveOfRun = Callable[[Trajectory], np.ndarray]

PIN_DASHES = dict(zip(PINS, ("longdash", "dashdot", "longdashdot", "dash"), strict=True))
# Values of these sizes can be packed in single precision.
SMALLEST_COMPACT = 1e-25
LARGEST_COMPACT = 1e35

_FARTHEST_LEVEL = 2.0  # times the highest curve. Fitting a level above that into the axis would flatten the curves.
_FARTHEST_BAND = 1.6  # times the highest curve
_STUB_START = 0.94  # the share of the horizon at which a level's line begins in a crowded chart
_INITIAL_RISE = 12  # The first twelfth of a curve that starts at 0 does not set a logarithmic axis.


class Panels:
    """A collection of curves in stacked panels, each of which gets an axis that fits its curves.

    There is one panel for each title, and the view chooses a linear or a logarithmic scale. If a `run` is given, the
    figure marks its events and the time at which it stops.
    """

    def __init__(self, view: View, titles: Sequence[str], run: Trajectory | None = None) -> None:
        self.is_logarithmic = view.options.scale == "log"
        self.traces: list[Trace] = []
        self._view = view
        self._titles = titles
        self._run = run
        # The extremes of each panel so far.
        self._highest = [0.0] * len(titles)
        self._lowest = [0.0] * len(titles)
        self._is_rough = isinstance(run, RoughTrajectory)
        self._lowest_positive = [np.inf] * len(titles)

    def add(self, panel: int, t: np.ndarray | None, y: np.ndarray, name: str, *style: Any, **more: Any) -> None:
        """Add a curve, with `style` and `more` as for `line`. If `t` is None it uses the chart's shared times."""
        if t is not None:
            samples = samples_to_draw(y, is_rough=self._is_rough)
            t = t[samples]
            y = y[samples]
        highest = float(np.fmax.reduce(y, initial=0.0))
        self._highest[panel] = max(self._highest[panel], highest)
        self._lowest[panel] = min(self._lowest[panel], float(np.fmin.reduce(y, initial=0.0)))
        if self.is_logarithmic:
            y = np.where(y > 1e-300, y, np.nan)
            # A curve that starts at 0 rises through endless decades; those must not set the scale.
            settled = y[len(y) // _INITIAL_RISE :] if np.isnan(y[0]) else y
            self._lowest_positive[panel] = min(self._lowest_positive[panel], np.fmin.reduce(settled, initial=np.inf))
        is_compact = not self.is_logarithmic and (SMALLEST_COMPACT < highest < LARGEST_COMPACT or highest == 0)
        x = None if t is None else charts.pack_times(self._view, t)
        self.traces.append(line(x, pack(y, is_compact), name, *style, **more) | on_panel(panel))

    def add_band(self, panel: int, t: np.ndarray, low: np.ndarray, high: np.ndarray, name: str) -> None:
        """Add a filled band behind the curves, which must have been added. A wide one is cut off by the axis."""
        farthest = _FARTHEST_BAND * self._highest[panel]
        self._highest[panel] = max(self._highest[panel], min(float(high.max()), farthest))
        if self.is_logarithmic:
            low = np.maximum(low, 1e-6 * min(self._lowest_positive[panel], 1.0))
        x = charts.pack_times(self._view, t)
        style: dict[str, Any] = {"legendgroup": name, **on_panel(panel)}
        filled: dict[str, Any] = {"fill": "tonexty", "fillcolor": "--band", "showlegend": panel == 0}
        self.traces[:0] = [
            line(x, pack(low, False), f"{name}, low", "--faint", width=0, showlegend=False, **style),
            line(x, pack(high, False), name, "--faint", "solid", 1, **filled, **style),
        ]

    def add_level(self, panel: int, value: float, colour: str, name: str, in_legend: bool, **more: Any) -> None:
        """Add a dotted horizontal line. One that is in the legend is always in sight, and has the full width."""
        view = self._view
        if in_legend or value <= _FARTHEST_LEVEL * self._highest[panel]:
            self._highest[panel] = max(self._highest[panel], value)
        if value > 0:
            self._lowest_positive[panel] = min(self._lowest_positive[panel], value)
        t_end = view.scenario.t_end
        t_start = _STUB_START * t_end if is_crowded(view.model) and not in_legend else 0.0
        x = [view.units.clock(t_start), view.units.clock(t_end)]
        y = None if value == 0 and self.is_logarithmic else value
        self.traces.append(line(x, [y, y], name, colour, "dot", 1.2, showlegend=in_legend, **on_panel(panel), **more))

    def add_pins(self, panel: int, curve: CurveOfRun, colour: str, quantity: str) -> None:
        """Add a quantity's curve for each pinned scenario. Only the first curve of a pin is listed in the legend."""
        for slot, run in self._view.pinned_runs.items():
            pin_name = literal(self._view.options.pin_name(slot))
            full_name = f"{pin_name}: {quantity}"
            is_first = not any(trace.get("legendgroup") == slot for trace in self.traces)
            style = {"opacity": 0.55, "legendgroup": slot, "showlegend": is_first, "meta": full_name}
            name = pin_name if is_first else full_name
            self.add(panel, run.t, curve(run), name, colour, PIN_DASHES[slot], 1.5, **style)

    def add_baseline(self, panel: int, curve: CurveOfRun, colour: str) -> None:
        """Add the curve of the run without the timed changes, if there are any."""
        if run := self._view.baseline:
            style = {"opacity": 0.4, "legendgroup": "baseline", "showlegend": True}
            self.add(panel, run.t, curve(run), "Without the changes", colour, "solid", 1.5, **style)

    def figure(self, heights: Sequence[float] | None = None) -> tuple[list[Trace], dict[str, Any]]:
        """Return the traces and the layout.

        The chart of the states gives its panels' relative `heights`, and only its legend lists the timed changes.
        """
        view = self._view
        y_axes = []
        annotations = []
        for panel, title in enumerate(self._titles):
            if self.is_logarithmic and self._lowest_positive[panel] < np.inf:
                y_axes.append(log_axis(title, self._lowest_positive[panel], self._highest[panel]))
                continue
            y_axes.append(size_axis(title, self._highest[panel], self._lowest[panel]))
            if self.is_logarithmic:
                axis_name = f"y{panel + 1}" if panel else "y"
                centre = {"xref": "paper", "yref": f"{axis_name} domain", "x": 0.5, "y": 0.5}
                annotations.append({"text": "0 throughout, which a log scale cannot show", "showarrow": False} | centre)
        layout = {"xaxis": charts.time_axis(view, view.scenario.t_end), **stacked(y_axes, heights)}
        marks = charts.change_marks(view, y_axes, in_legend=heights is not None)
        if self._run and self._run.stopped_at is not None:
            position = {"x": view.units.clock(self._run.stopped_at), "yref": "paper", "y": 0.5, "xanchor": "left"}
            annotations.append({"text": " ◀ the run stops here", "showarrow": False, **position})
        if self._run and self._run.events:
            marks += charts.event_marks(view, self._run.events, y_axes[0])
        return self.traces + marks, layout | {"annotations": annotations, "hovermode": "x"}
