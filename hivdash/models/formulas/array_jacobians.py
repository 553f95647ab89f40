"""The derivatives of an array program, by sparse forward-mode differentiation.

For a slot y that is computed from the slots u, the chain rule gives ∂y/∂x = Σ ∂y/∂u · ∂u/∂x. Each slot keeps only its
derivatives by those variables x on which it depends. All are stored in one array of shape (entries,) or
(entries, points), layer after layer. Which entries there are, and which terms add up to each, is worked out once.
"""

import numpy as np
from scipy.sparse import csr_array

from hivdash.deadline import check_deadline
from hivdash.models.formulas.array_code import PRODUCT, Elementwise, Program, Sums
from hivdash.models.formulas.expression import too_large
from hivdash.models.formulas.operations import PARTIALS

_MOST_ENTRIES = 3_000_000


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the ranges of integers with these starts and lengths, joined into one array."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


def _partials(layer: Elementwise | Sums, work: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """Return ∂y/∂u for each edge of a layer, where an edge leads from one operand u to one result y."""
    if isinstance(layer, Sums):
        return constants[layer.coefficients]
    args = work[layer.operands]
    if layer.lookup:
        return layer.lookup.slope(args[0])
    if layer.kind == PRODUCT:
        return np.concatenate([np.delete(args, i, axis=0).prod(0) for i in range(len(args))])
    return np.concatenate(PARTIALS[layer.kind](work[layer.out], *args))


class _ChainRule:
    """The chain rule for one layer.

    Term k is the partial derivative along `edges[k]` times the earlier entry `sources[k]`. The layer's entry i is the
    sum of the terms from `starts[i]` up to `starts[i + 1]`.
    """

    def __init__(self, layer: Elementwise | Sums, edges: np.ndarray, sources: np.ndarray, starts: np.ndarray) -> None:
        self._layer = layer
        self._edges = edges
        self._sources = sources
        self._starts = starts
        self.entry_count = len(starts) - 1
        self._adding_matrix = None
        if self.entry_count < len(edges):
            self._adding_matrix = csr_array((np.ones(len(edges)), np.arange(len(edges)), starts))

    def entries(self, work: np.ndarray, constants: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Return this layer's entries, given an array that holds those of the earlier layers."""
        partials = _partials(self._layer, work, constants)[self._edges]
        if partials.ndim < earlier.ndim:  # they are the same at all points
            return csr_array((partials, self._sources, self._starts), (self.entry_count, len(earlier))) @ earlier
        terms = partials * earlier[self._sources]
        if isinstance(self._layer, Elementwise) and self._layer.kind == "choose":
            terms[partials == 0] = 0.0  # the branch that is not taken need have no value
        return terms if self._adding_matrix is None else self._adding_matrix @ terms


class SparseJacobian:
    """The derivatives of a program's results by some of its inputs, whose slots are `variables`.

    Only the entries at `rows` and `columns` can differ from 0. `size` counts the entries of all the slots together.
    """

    def __init__(self, program: Program, variables: list[int]) -> None:
        self._variable_count = len(variables)
        # By slot: where its entries begin, and how many it has. Each variable has one, which is 1.
        self._starts = np.zeros(program.size + 1, int)
        self._counts = np.zeros(program.size + 1, int)
        self._starts[variables] = range(len(variables))
        self._counts[variables] = 1
        self._variable_of_entry = np.arange(len(variables))
        rules = [self._add_layer(layer) for layer in program.layers]
        self._rules = [rule for rule in rules if rule]

        counts = self._counts[program.results]
        self._result_entries = _ranges(self._starts[program.results], counts)
        self.rows = np.repeat(np.arange(len(counts)), counts)
        self.columns = self._variable_of_entry[self._result_entries]
        self.size = len(self._variable_of_entry)

    def _add_layer(self, layer: Elementwise | Sums) -> _ChainRule | None:
        """Give a layer's slots their entries, and return the rule that computes them, or None if there are none."""
        check_deadline()
        result_count = layer.out.stop - layer.out.start
        # For each edge: the slot of its operand, and its result's position within the layer.
        if isinstance(layer, Sums):
            operands, results = layer.slots, layer.rows
        elif layer.kind in (PRODUCT, "table") or layer.kind in PARTIALS:
            operands, results = layer.operands.ravel(), np.tile(np.arange(result_count), len(layer.operands))
        else:
            return None  # step, steps and floor are flat
        term_counts = self._counts[operands]
        entries_so_far = len(self._variable_of_entry)
        if entries_so_far + term_counts.sum() > _MOST_ENTRIES:
            raise too_large()
        if not term_counts.any():
            return None

        # Each edge has one term for each entry of its operand. Terms with the same result and variable make one entry.
        edges = np.repeat(np.arange(len(operands)), term_counts)
        sources = _ranges(self._starts[operands], term_counts)
        keys = results[edges] * self._variable_count + self._variable_of_entry[sources]
        order = np.argsort(keys, kind="stable")
        entry_keys, first_terms = np.unique(keys[order], return_index=True)
        entry_results, entry_variables = np.divmod(entry_keys, self._variable_count)

        counts = np.bincount(entry_results, minlength=result_count)
        self._counts[layer.out] = counts
        self._starts[layer.out] = entries_so_far + np.cumsum(counts) - counts
        self._variable_of_entry = np.append(self._variable_of_entry, entry_variables)
        return _ChainRule(layer, edges[order], sources[order], np.append(first_terms, len(keys)))

    def entries(self, work: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """Return the entries at `rows` and `columns`, once the program has filled in its work array."""
        entries = np.empty((self.size, *work.shape[1:]))
        filled = self._variable_count
        entries[:filled] = 1.0
        for rule in self._rules:
            entries[filled : filled + rule.entry_count] = rule.entries(work, constants, entries)
            filled += rule.entry_count
        return entries[self._result_entries]
