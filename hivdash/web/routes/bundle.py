"""Many versions of the page's regions in one compact answer, which assets/scripts/bundle.js reads.

The answer has three parts: the length of a JSON text in four bytes, that text, and the points of all curves. The
JSON holds the `pieces` (cards and other regions), the `lengths` of the curves, and for each of the `stops` the
indices of its pieces. Equal pieces and equal curves are stored once.
"""

import json
from typing import Any, Unpack

import numpy as np

from hivdash.figures.traces import unpack
from hivdash.web.components.markup import Node
from hivdash.web.routes.messages import BundleRemarks, Regions

_BYTES_PER_POINT = 4
_DIFFERENCE_ORDER = 3

_as_json = json.JSONEncoder(ensure_ascii=True, check_circular=False, separators=(",", ":")).encode


def _encode_points(curves: list[np.ndarray]) -> bytes:
    """Return the points of all curves in a form that compresses well.

    A point keeps the high half of its double, which is six digits at any size. Along a smooth curve the third
    differences of those halves are tiny. Zigzag coding makes them small positive integers, and then all their lowest
    bytes are written first, all their second bytes next, and so on, which gives long runs of zeros.
    """
    bits = np.concatenate([np.zeros(_DIFFERENCE_ORDER), *curves]).view(np.uint64)
    high_halves = ((bits + 2**31) >> 32).astype(np.uint32)  # rounded to the nearest
    differences = np.diff(high_halves, _DIFFERENCE_ORDER).view(np.int32)
    zigzag = (differences << 1) ^ (differences >> 31)
    return zigzag.astype("<i4").view(np.uint8).reshape(-1, _BYTES_PER_POINT).T.tobytes()


class Bundle:
    """Collects the regions at many stops. Its length is the number of stops, and `size` its bytes so far."""

    def __init__(self) -> None:
        self._curves: list[np.ndarray] = []
        self._curve_indices: dict[str, int] = {}  # by the curve's base64 text
        self._piece_indices: dict[str, int] = {}  # by the piece's JSON text, in the order of the indices
        self._stops: dict[str, Any] = {}
        self.size = 0  # before compression

    def __len__(self) -> int:
        return len(self._stops)

    def _store_curve(self, values: Any) -> Any:
        """Return the index of a packed array among the curves. A plain list stays as it is."""
        if type(values) is not dict:
            return values
        index = self._curve_indices.setdefault(values["bdata"], len(self._curves))
        if index == len(self._curves):
            self._curves.append(unpack(values))
            self.size += _BYTES_PER_POINT * len(self._curves[index])
        return index

    def _without_curves(self, chart: Node) -> Node:
        """Return a chart with indices in place of its arrays."""
        tag, props, *children = chart
        traces = [
            trace | {"x": self._store_curve(trace["x"]), "y": self._store_curve(trace["y"])} for trace in props["data"]
        ]
        return (tag, props | {"data": traces, "x": self._store_curve(props.get("x"))}, *children)

    def _store_piece(self, node: Node | None) -> Any:
        """Return the index of a card or region among the pieces. An empty place stays as it is."""
        if not node:
            return node
        if node[0] == "Chart":
            node = self._without_curves(node)
        text = _as_json(node)
        if text not in self._piece_indices:
            self._piece_indices[text] = len(self._piece_indices)
            self.size += len(text)
        return self._piece_indices[text]

    def add(self, name: str, regions: Regions, defaults: dict[str, str]) -> None:
        """Add one stop, with the start values that follow its parameters. The content is stored card by card."""
        assert regions["content"], "every view has content"
        tag, props, *cards = regions["content"]
        others = {region: self._store_piece(node) for region, node in regions.items() if region != "content"}
        content = [tag, props, *map(self._store_piece, cards)]
        self._stops[name] = {"regions": others, "content": content, "defaults": defaults}

    def finish(self, **remarks: Unpack[BundleRemarks]) -> bytes:
        """Return the whole answer."""
        head = _as_json({"stops": self._stops, "lengths": list(map(len, self._curves)), **remarks})
        # The pieces are JSON already, so they are spliced in before the closing brace.
        text = f'{head[:-1]},"pieces":[{",".join(self._piece_indices)}]}}'.encode()
        return len(text).to_bytes(4, "little") + text + _encode_points(self._curves)
