"""Curves and markers as plain dicts, which are far quicker to build than `plotly.graph_objects`.

Colours are names of CSS variables, so that the browser can switch theme without asking the server.
"""

import base64
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Trace = dict[str, Any]
MOST_POINTS = 3000
# For families of curves: each differs from the next in both colour and dash.
SERIES = [(f"--series-{i % 5}", dash) for i, dash in enumerate(("solid", "dash", "dot", "dashdot") * 2)]
KIND_COLOURS = {"disease-free": "--susceptible", "endemic": "--infected", "empty": "--muted", "steady": "--aware"}


def pack(values: Any, compact: bool = False) -> dict[str, str]:
    """An array in Plotly's binary form. `compact` halves it, where seven digits are enough."""
    array = np.asarray(values, "<f4" if compact else "<f8")
    return {"dtype": "f4" if compact else "f8", "bdata": base64.b64encode(array.tobytes()).decode()}


def unpack(packed: dict[str, str]) -> np.ndarray:
    return np.frombuffer(base64.b64decode(packed["bdata"]), "<" + packed["dtype"])


def outline(*curves: np.ndarray) -> np.ndarray | slice:
    """Which samples to draw: all, or each curve's extremes in each stretch, so that no wave is lost."""
    count = len(curves[0])
    if count <= MOST_POINTS:
        return slice(None)
    size = math.ceil(count / (MOST_POINTS / 4))
    begins = np.arange(0, count, size)
    blocks = [np.pad(curve, (0, -count % size), "edge").reshape(-1, size) for curve in curves]
    extremes = [begins + pick(block, 1) for block in blocks for pick in (np.argmin, np.argmax)]
    return np.unique(np.minimum(np.concatenate([[0, count - 1], *extremes]), count - 1))


def broken(pieces: Sequence[Sequence[Any]]) -> tuple[np.ndarray, np.ndarray]:
    """Several curves as one, with gaps between them."""
    x, y = (np.concatenate([(), *(part for piece in pieces for part in (piece[i], (np.nan,)))]) for i in (0, 1))
    return x, y


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", width: float = 2.2, **more: Any) -> Trace:
    """A curve. Arrays are packed; an `x` of None stands for the chart's shared one."""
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
    marker = {
        "color": colour,
        "symbol": symbol,
        "size": size,
        "line": {"color": colour, "width": 2 * ("open" in symbol)},
    }
    return {"x": list(x), "y": list(y), "name": name, "mode": "markers", "marker": marker, "cliponaxis": False, **more}


def on_panel(index: int) -> dict[str, Any]:
    return {"yaxis": f"y{index + 1}"} if index else {}
