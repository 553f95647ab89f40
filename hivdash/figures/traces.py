"""Build curves and markers as plain dicts, which are far quicker to build than `plotly.graph_objects`.

Colours are names of CSS variables, so that the browser can switch theme without asking the server.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Trace = dict[str, Any]
MOST_POINTS = 3000
# The curves of a drag are sent some forty times a second, so they are thinned sooner, and further.
_MOST_ROUGH_POINTS = 1500
_ROUGH_BLOCKS = 200
# For families of curves: each differs from the next in both colour and dash.
SERIES = [(f"--series-{i % 5}", dash) for i, dash in enumerate(("solid", "dash", "dot", "dashdot") * 2)]
KIND_COLOURS = {"disease-free": "--susceptible", "endemic": "--infected", "empty": "--muted", "steady": "--aware"}


def pack(values: Any, compact: bool = False) -> dict[str, str]:
    """Return an array in Plotly's binary form. `compact` halves its size, where seven digits are enough."""
    array = np.asarray(values, "<f4" if compact else "<f8")
    return {"dtype": "f4" if compact else "f8", "bdata": base64.b64encode(array.tobytes()).decode()}


def unpack(packed: dict[str, str]) -> np.ndarray:
    """Return the array that `pack` encoded."""
    return np.frombuffer(base64.b64decode(packed["bdata"]), "<" + packed["dtype"])


def as_array(values: Any) -> np.ndarray:
    """Return a trace's coordinates as numbers, whether or not they are packed. A gap, which is None, becomes NaN."""
    return np.array(unpack(values) if isinstance(values, dict) else values, float)


def samples_to_draw(*curves: np.ndarray, is_rough: bool = False) -> np.ndarray | slice:
    """Return which samples to draw: all of a few, or else each curve's extremes in each block, so no wave is lost."""
    count = len(curves[0])
    if count <= (_MOST_ROUGH_POINTS if is_rough else MOST_POINTS):
        return slice(None)
    block_size = math.ceil(count / (_ROUGH_BLOCKS if is_rough else MOST_POINTS / 4))
    begins = np.arange(0, count, block_size)
    blocks = [np.pad(curve, (0, -count % block_size), "edge").reshape(-1, block_size) for curve in curves]
    extremes = [begins + pick(block, 1) for block in blocks for pick in (np.argmin, np.argmax)]
    return np.unique(np.minimum(np.concatenate([[0, count - 1], *extremes]), count - 1))


def joined_with_gaps(pieces: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Join several curves, each a pair of x and y, into one. The NaN after each makes Plotly leave a gap."""

    def joined(coordinate: int) -> np.ndarray:
        return np.concatenate([(), *(part for piece in pieces for part in (piece[coordinate], (np.nan,)))])

    return joined(0), joined(1)


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2.2, **more: Any) -> Trace:
    """Return the trace of a curve. Arrays are packed, and an `x` of None stands for the chart's shared one."""
    x, y = (pack(values) if isinstance(values, np.ndarray) else values for values in (x, y))
    return {
        "x": x,
        "y": y,
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": width},
        **more,
    }


def markers(x: Any, y: Any, name: str, colour: str, symbol: str, size: float = 11, **more: Any) -> Trace:
    """Return the trace of some separate points, which may overlap the axes."""
    marker = {
        "color": colour,
        "symbol": symbol,
        "size": size,
        "line": {"color": colour, "width": 2 if "open" in symbol else 0},
    }
    return {"x": list(x), "y": list(y), "name": name, "mode": "markers", "marker": marker, "cliponaxis": False, **more}


def on_panel(index: int) -> dict[str, Any]:
    """Return the settings that put a trace on one of the panels of `stacked`."""
    return {"yaxis": f"y{index + 1}"} if index else {}
