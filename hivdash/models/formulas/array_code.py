"""Evaluates many formulas by a few operations on whole arrays.

A model with groups has thousands of parts, but only a dozen kinds of them. Each part gets a slot in one array. Parts
of one kind whose arguments are ready make a layer, which NumPy computes at once. Constant factors go into the
coefficients of sums, so that a sum over a contact matrix becomes a matrix product.

Every array has its slots along the first axis, and any points along the second.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csr_array

from hivdash.caches import lazy
from hivdash.deadline import check_deadline
from hivdash.models.formulas.expression import ONE, ZERO, Expr, dependents, mul, neg, subexpressions
from hivdash.models.formulas.operations import ON_ARRAYS

SUM, PRODUCT = "sum", "product"
_WIDE = 8  # terms, from which a sum may be a row of a dense matrix
_DENSE = 0.3  # the share of such a matrix that must be filled
Step = Callable[[np.ndarray], Any]
Places = np.ndarray | slice


class _Atom(NamedTuple):
    """What fills one slot."""

    kind: str  # SUM, PRODUCT or a function's name
    operands: tuple[int, ...]
    coefficients: tuple[Expr, ...] = ()  # of a sum


class _Scaled(NamedTuple):
    coefficient: Expr
    atom: int


def _as_slice(places: np.ndarray) -> Places:
    """Evenly spaced places give a view, which saves a copy."""
    step = int(places[1] - places[0]) if len(places) > 1 else 1
    if step == 0 and (places == places[0]).all():
        return slice(int(places[0]), int(places[0]) + 1)  # which is broadcast
    is_even = step > 0 and (np.diff(places) == step).all()
    return slice(int(places[0]), int(places[-1]) + 1, step) if is_even else places


class Elementwise:
    """A layer of products, or of one function."""

    def __init__(self, kind: str, out: slice, operands: np.ndarray) -> None:
        self.kind, self.out, self.operands = kind, out, operands  # [argument, result]

    def bind(self, _constants: np.ndarray) -> Step:
        out, (first, *others) = self.out, map(_as_slice, self.operands)
        function = np.multiply if self.kind == PRODUCT else ON_ARRAYS[self.kind]

        def product(work: np.ndarray) -> None:
            result = np.multiply(work[first], work[others[0]], out=work[out])
            for factor in others[1:]:
                result *= work[factor]

        def general(work: np.ndarray) -> None:
            work[out] = function(work[first], *[work[each] for each in others])

        if isinstance(function, np.ufunc) and len(others) < 2:
            if others:
                return lambda work: function(work[first], work[others[0]], out=work[out])
            return lambda work: function(work[first], out=work[out])
        return product if self.kind == PRODUCT else general


class Sums:
    """A layer of sums, as the entries of a sparse matrix, row by row."""

    def __init__(self, out: slice, counts: list[int], slots: np.ndarray, coefficients: np.ndarray) -> None:
        self.out, self.slots, self.coefficients = out, slots, coefficients  # the last are places among the constants
        self.begins = np.append(0, np.cumsum(counts))
        self.rows = np.repeat(np.arange(len(counts)), counts)
        self.used, self.columns = np.unique(slots, return_inverse=True)
        self.is_dense = min(counts) >= _WIDE and len(slots) >= _DENSE * len(counts) * len(self.used)

    @lazy
    def _adding(self) -> csr_array:
        return csr_array((np.ones(len(self.slots)), np.arange(len(self.slots)), self.begins))

    def bind(self, constants: np.ndarray) -> Step:
        weights, out, slots, count = constants[self.coefficients], self.out, self.slots, len(self.begins) - 1
        if weights.ndim > 1 and (weights == weights[:, :1]).all():
            weights = weights[:, 0]
        if self.is_dense and weights.ndim == 1:
            used, shape = _as_slice(self.used), (count, len(self.used))
            matrix = np.bincount(self.rows * shape[1] + self.columns, weights, count * shape[1]).reshape(shape)
            return lambda work: np.matmul(matrix, work[used], out=work[out])
        rows = self.rows

        @cache
        def sparse_matrix() -> csr_array:
            return csr_array((weights, slots, self.begins), shape=(count, out.start))

        def add_up(work: np.ndarray) -> None:
            if work.ndim == 1:
                work[out] = np.bincount(rows, weights * work[slots], count)
            elif weights.ndim == 1:
                work[out] = sparse_matrix() @ work[: out.start]
            else:
                work[out] = self._adding @ (weights * work[slots])

        return add_up


class _Atoms:
    """Turns formulas into atoms. The first are the inputs, and then the number 1."""

    def __init__(self, inputs: Sequence[Expr], order: Sequence[Expr]) -> None:
        self.one = len(inputs)
        self.listed: list[_Atom | None] = [None] * (self.one + 1)
        self.levels = [0] * (self.one + 1)
        self._known: dict[_Atom, int] = {}
        self._scaled = {x: _Scaled(ONE, place) for place, x in enumerate(inputs)}
        moving = dependents(order, inputs)
        for x in order:
            if x in moving and x not in self._scaled:
                self._scaled[x] = self._of(x)

    def _number(self, atom: _Atom) -> int:
        if (found := self._known.get(atom)) is None:
            found = self._known[atom] = len(self.listed)
            self.listed.append(atom)
            self.levels.append(1 + max(map(self.levels.__getitem__, atom.operands)))
        return found

    def scaled(self, x: Expr) -> _Scaled:
        return self._scaled.get(x) or _Scaled(x, self.one)

    def whole(self, x: Expr) -> int:
        """The atom that holds a formula, coefficient and all."""
        coefficient, atom = self.scaled(x)
        return atom if coefficient is ONE else self._number(_Atom(SUM, (atom,), (coefficient,)))

    def _of(self, x: Expr) -> _Scaled:
        args = list(map(self.scaled, x.args))
        if x.op == "neg":
            return _Scaled(neg(args[0].coefficient), args[0].atom)
        if x.op == "add":
            coefficients, operands = zip(*args, strict=True)
            return _Scaled(ONE, self._number(_Atom(SUM, operands, coefficients)))
        if x.op == "mul":
            factors = tuple(each.atom for each in args if each.atom != self.one)
            constants = [each.coefficient for each in args if each.coefficient is not ONE]
            atom = factors[0] if len(factors) == 1 else self._number(_Atom(PRODUCT, factors))
            return _Scaled(constants[0] if len(constants) == 1 else mul(*constants), atom)
        kind = "choose" if x.op == "if" else x.op
        if kind not in ON_ARRAYS:
            raise ValueError(f"{x!r} is not among the function's inputs")
        return _Scaled(ONE, self._number(_Atom(kind, tuple(map(self.whole, x.args)))))


class Program:
    """Computes `roots` from `inputs`. Whatever holds no input is among its `constants`, which the caller supplies."""

    def __init__(self, inputs: Sequence[Expr], roots: Sequence[Expr]) -> None:
        atoms = _Atoms(inputs, subexpressions(roots))
        results = [atoms.whole(x) for x in roots if x is not ZERO]
        check_deadline()
        alike: dict[tuple[int, str, int], list[tuple[int, _Atom]]] = defaultdict(list)
        for number, atom in enumerate(atoms.listed):
            if atom:
                size = len(atom.operands) >= _WIDE if atom.kind == SUM else len(atom.operands)
                alike[atoms.levels[number], atom.kind, size].append((number, atom))
        self.one, self.size = atoms.one, len(atoms.listed)
        slot_of, free = np.arange(self.size), self.one + 1
        self._places: dict[Expr, int] = {}
        self.layers: list[Elementwise | Sums] = []
        for _, members in sorted(alike.items()):
            out, free = slice(free, free + len(members)), free + len(members)
            slot_of[[number for number, _ in members]] = range(out.start, out.stop)
            self.layers.append(self._layer(out, [atom for _, atom in members], slot_of))
        self.constants = list(self._places)
        # A root that is 0 gets a last slot, which stays so.
        self.results = np.full(len(roots), self.size)
        self.results[[x is not ZERO for x in roots]] = slot_of[results]

    def _layer(self, out: slice, atoms: list[_Atom], slot_of: np.ndarray) -> Elementwise | Sums:
        slots = slot_of[[operand for atom in atoms for operand in atom.operands]]
        if atoms[0].kind != SUM:
            return Elementwise(atoms[0].kind, out, slots.reshape(len(atoms), -1).T.copy())
        places = [self._places.setdefault(x, len(self._places)) for atom in atoms for x in atom.coefficients]
        return Sums(out, [len(atom.operands) for atom in atoms], slots, np.array(places))

    def empty_work(self, *points: int) -> np.ndarray:
        """The caller fills in the inputs, and then takes each step."""
        work = np.empty((self.size + 1, *points))
        work[self.one], work[-1] = 1.0, 0.0
        return work

    def steps(self, constants: np.ndarray) -> list[Step]:
        return [layer.bind(constants) for layer in self.layers]


_programs: WeakValueDictionary[tuple[tuple[Expr, ...], ...], Program] = WeakValueDictionary()


def program_for(inputs: Sequence[Expr], roots: Sequence[Expr]) -> Program:
    """The rates and their Jacobian, at one point or at many, are several functions with one program."""
    if (found := _programs.get(key := (tuple(inputs), tuple(roots)))) is None:
        found = _programs[key] = Program(inputs, roots)
    return found
