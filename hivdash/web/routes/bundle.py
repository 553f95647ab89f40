"""Many versions of the page's regions in one compact answer, which assets/scripts/bundle.js reads.

It holds the length of a JSON text in four bytes, that text, and the points of all curves. Equal cards and equal
curves are stored once. A point keeps the high half of its double, which is six digits at any size. Along a smooth
curve the third differences of those are tiny, so with their bytes sorted by rank they compress well.
"""

import json
from typing import Any, Unpack

import numpy as np

from hivdash.figures.traces import unpack
from hivdash.web.routes.messages import BundleRemarks, Regions

_as_json = json.JSONEncoder(ensure_ascii=True, check_circular=False, separators=(",", ":")).encode


class Bundle:
    def __init__(self) -> None:
        self._curves: dict[str, int] = {}
        self._points: list[np.ndarray] = []
        self._pieces: dict[str, int] = {}
        self._stops: dict[str, Any] = {}
        self.size = 0  # in bytes, before compression

    def __len__(self) -> int:
        return len(self._stops)

    def _curve(self, values: Any) -> Any:
        if type(values) is not dict:
            return values
        if (place := self._curves.setdefault(values["bdata"], len(self._points))) == len(self._points):
            self._points.append(unpack(values))
            self.size += 4 * len(self._points[-1])
        return place

    def _piece(self, node: Any) -> int:
        if node and node[0] == "Chart":
            chart = node[1]
            data = [each | {"x": self._curve(each["x"]), "y": self._curve(each["y"])} for each in chart["data"]]
            node = ("Chart", chart | {"data": data, "x": self._curve(chart.get("x"))}, *node[2:])
        if (text := _as_json(node)) not in self._pieces:
            self._pieces[text] = len(self._pieces)
            self.size += len(text)
        return self._pieces[text]

    def add(self, name: str, regions: Regions, defaults: dict[str, str]) -> None:
        assert regions["content"], "every view has content"
        tag, props, *cards = regions["content"]
        others = {region: node and self._piece(node) for region, node in regions.items() if region != "content"}
        content = [tag, props, *(card and self._piece(card) for card in cards)]
        self._stops[name] = {"regions": others, "content": content, "defaults": defaults}

    def _planes(self) -> bytes:
        bits = np.concatenate([np.zeros(3), *self._points]).view(np.uint64)
        steps = np.diff(((bits + 2**31) >> 32).astype(np.uint32), 3).view(np.int32)
        return ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes()

    def finish(self, **remarks: Unpack[BundleRemarks]) -> bytes:
        head = _as_json({"stops": self._stops, "lengths": list(map(len, self._points)), **remarks})
        text = f'{head[:-1]},"pieces":[{",".join(self._pieces)}]}}'.encode()
        return len(text).to_bytes(4, "little") + text + self._planes()
