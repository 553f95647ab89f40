"""The derivatives of an array program, by the chain rule from layer to layer.

Each slot keeps only its slopes by the variables on which it depends. Which those are is worked out once.
"""

import numpy as np
from scipy.sparse import csr_array

from hivdash.deadline import check_deadline
from hivdash.models.formulas.array_code import PRODUCT, Elementwise, Program, Sums
from hivdash.models.formulas.expression import too_large
from hivdash.models.formulas.operations import PARTIALS

_MOST_ENTRIES = 3_000_000


def _ranges(begins: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Several runs of whole numbers, one after another."""
    return np.repeat(begins - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _partials(layer: Elementwise, work: np.ndarray) -> np.ndarray:
    """By each argument in turn, for each result."""
    args = work[layer.operands]
    if layer.kind != PRODUCT:
        return np.concatenate(PARTIALS[layer.kind](work[layer.out], *args))
    return np.concatenate([np.delete(args, place, 0).prod(0) for place in range(len(args))])


class _Link:
    """One layer's step of the chain rule: each term is a partial derivative times a slope that is known."""

    def __init__(self, layer: Elementwise | Sums, edges: np.ndarray, sources: np.ndarray, begins: np.ndarray) -> None:
        self.layer, self.edges, self.sources, self.begins = layer, edges, sources, begins
        self.count = len(begins) - 1
        self.has_sums = self.count < len(edges)
        self._totals = csr_array((np.ones(len(edges)), np.arange(len(edges)), begins)) if self.has_sums else None

    def slopes(self, work: np.ndarray, constants: np.ndarray, known: np.ndarray) -> np.ndarray:
        layer = self.layer
        partials = (constants[layer.coefficients] if isinstance(layer, Sums) else _partials(layer, work))[self.edges]
        if partials.ndim < known.ndim:
            return csr_array((partials, self.sources, self.begins), (self.count, len(known))) @ known
        terms = partials * known[self.sources]
        if isinstance(layer, Elementwise) and layer.kind == "choose":
            terms[partials == 0] = 0.0  # the branch that is not taken need have no value
        return terms if self._totals is None else self._totals @ terms


class Slopes:
    def __init__(self, program: Program, variables: list[int]) -> None:
        """`variables` are places among the program's inputs."""
        self.width = len(variables)
        self._begins, self._counts = np.zeros((2, program.size + 1), int)
        self._begins[variables], self._counts[variables] = range(self.width), 1
        self._columns = np.arange(self.width)  # of each slope that is kept
        self._links = [link for layer in program.layers if (link := self._link(layer))]
        counts = self._counts[program.results]
        self._results = _ranges(self._begins[program.results], counts)
        self.rows, self.columns = np.repeat(np.arange(len(counts)), counts), self._columns[self._results]
        self.size = len(self._columns)

    def _link(self, layer: Elementwise | Sums) -> _Link | None:
        check_deadline()
        if isinstance(layer, Sums):
            slots, rows = layer.slots, layer.rows
        elif layer.kind == PRODUCT or layer.kind in PARTIALS:
            slots, rows = layer.operands.ravel(), np.tile(np.arange(layer.operands.shape[1]), len(layer.operands))
        else:
            return None  # a step is flat
        counts = self._counts[slots]
        if len(self._columns) + counts.sum() > _MOST_ENTRIES:
            raise too_large()
        if not counts.any():
            return None
        edges, sources = np.repeat(np.arange(len(slots)), counts), _ranges(self._begins[slots], counts)
        keys = rows[edges] * self.width + self._columns[sources]
        order = np.argsort(keys, kind="stable")
        kept, begins = np.unique(keys[order], return_index=True)
        own = np.bincount(kept // self.width, minlength=layer.out.stop - layer.out.start)
        self._begins[layer.out], self._counts[layer.out] = len(self._columns) + np.cumsum(own) - own, own
        self._columns = np.append(self._columns, kept % self.width)
        return _Link(layer, edges[order], sources[order], np.append(begins, len(keys)))

    def at(self, work: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """The entries at `rows` and `columns`, once the program has filled in its `work`."""
        known, filled = np.empty((self.size, *work.shape[1:])), self.width
        known[:filled] = 1.0
        for link in self._links:
            known[filled : filled + link.count] = link.slopes(work, constants, known)
            filled += link.count
        return known[self._results]
