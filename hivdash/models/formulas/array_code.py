"""Evaluates many formulas by a few operations on whole arrays.

A model with groups has thousands of subexpressions, but only a dozen kinds of them. Each gets a slot in one work array,
which has the shape (slots,) or (slots, points). Operations of one kind whose arguments are ready make a layer, which
NumPy computes at once. Constant factors go into the coefficients of sums, so that a sum over a contact matrix becomes a
matrix product.

The slots hold the inputs, then the number 1, then the results of each layer in turn, and last the number 0.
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
from hivdash.models.formulas.expression import ONE, TABLES, ZERO, Expr, dependents, lookup_of, mul, neg, subexpressions
from hivdash.models.formulas.lookup import Lookup
from hivdash.models.formulas.operations import ON_ARRAYS

SUM = "sum"
PRODUCT = "product"
# A layer of sums is computed with a dense matrix if each has this many terms, and this share of the matrix is filled.
_MANY_TERMS = 8
_DENSE_SHARE = 0.3
Kernel = Callable[[np.ndarray], Any]  # computes one layer, within the work array that it is given


class _Operation(NamedTuple):
    """What fills one slot. Its operands are the numbers of inputs or of earlier operations."""

    kind: str  # SUM, PRODUCT or a function's name
    operands: tuple[int, ...]
    coefficients: tuple[Expr, ...] = ()  # of a sum
    table: Expr | None = None  # the formula, if this is a lookup


class _Scaled(NamedTuple):
    """A formula as a constant coefficient times an input, or times the result of an operation."""

    coefficient: Expr
    operand: int


def _as_index(slots: np.ndarray) -> np.ndarray | slice:
    """Return evenly spaced slots as a slice, which gives a view and so saves a copy."""
    first = int(slots[0])
    stride = int(slots[1]) - first if len(slots) > 1 else 1
    if stride == 0 and (slots == first).all():
        return slice(first, first + 1)  # which is broadcast
    if stride > 0 and (np.diff(slots) == stride).all():
        return slice(first, int(slots[-1]) + 1, stride)
    return slots


class Elementwise:
    """A layer of products, or of calls of one function.

    It fills the slots `out`. `operands` holds the slots that it reads, in the shape (arguments, results).
    If the function is a table, `lookup` computes it.
    """

    def __init__(self, kind: str, out: slice, operands: np.ndarray, lookup: Lookup | None = None) -> None:
        self.lookup = lookup
        self.kind = kind
        self.out = out
        self.operands = operands

    def kernel(self, _constants: np.ndarray) -> Kernel:
        """Return the function that computes this layer, in place wherever NumPy allows."""
        out = self.out
        first, *others = map(_as_index, self.operands)
        if lookup := self.lookup:
            return lambda work: np.copyto(work[out], lookup(work[first]))
        function = np.multiply if self.kind == PRODUCT else ON_ARRAYS[self.kind]
        if isinstance(function, np.ufunc) and not others:
            return lambda work: function(work[first], out=work[out])
        if isinstance(function, np.ufunc) and len(others) == 1:
            return lambda work: function(work[first], work[others[0]], out=work[out])

        def long_product(work: np.ndarray) -> None:
            result = np.multiply(work[first], work[others[0]], out=work[out])
            for factor in others[1:]:
                result *= work[factor]

        def other_function(work: np.ndarray) -> None:
            work[out] = function(work[first], *[work[operand] for operand in others])

        return long_product if self.kind == PRODUCT else other_function


class Sums:
    """A layer of weighted sums, which is a sparse matrix times the work array. It fills the slots `out`.

    The terms of all sums are listed in turn. For each term, `rows` gives its sum, `slots` the slot that it reads, and
    `coefficients` the position of its weight among the program's constants.
    """

    def __init__(self, out: slice, term_counts: list[int], slots: np.ndarray, coefficients: np.ndarray) -> None:
        self.out = out
        self.slots = slots
        self.coefficients = coefficients
        self.rows = np.repeat(np.arange(len(term_counts)), term_counts)
        self._row_starts = np.append(0, np.cumsum(term_counts))
        self._used_slots, self._columns = np.unique(slots, return_inverse=True)
        is_filled = len(slots) >= _DENSE_SHARE * len(term_counts) * len(self._used_slots)
        self._is_dense = min(term_counts) >= _MANY_TERMS and is_filled

    @lazy
    def _adding_matrix(self) -> csr_array:
        """The matrix of ones that adds up the terms of each sum."""
        return csr_array((np.ones(len(self.slots)), np.arange(len(self.slots)), self._row_starts))

    def kernel(self, constants: np.ndarray) -> Kernel:
        """Return the function that computes this layer. The constants may have a second axis, for the points."""
        out, rows, slots = self.out, self.rows, self.slots
        sum_count = out.stop - out.start
        weights = constants[self.coefficients]
        if weights.ndim > 1 and (weights == weights[:, :1]).all():
            weights = weights[:, 0]
        if self._is_dense and weights.ndim == 1:
            used = _as_index(self._used_slots)
            width = len(self._used_slots)
            matrix = np.bincount(rows * width + self._columns, weights, sum_count * width).reshape(sum_count, width)
            return lambda work: np.matmul(matrix, work[used], out=work[out])

        @cache
        def sparse_matrix() -> csr_array:
            return csr_array((weights, slots, self._row_starts), shape=(sum_count, out.start))

        def add_up(work: np.ndarray) -> None:
            if work.ndim == 1:
                work[out] = np.bincount(rows, weights * work[slots], sum_count)
            elif weights.ndim == 1:
                work[out] = sparse_matrix() @ work[: out.start]
            else:
                work[out] = self._adding_matrix @ (weights * work[slots])

        return add_up


class _Operations:
    """Turns formulas into numbered operations, of which no two are equal. The first numbers are the inputs, and 1."""

    def __init__(self, inputs: Sequence[Expr], order: Sequence[Expr]) -> None:
        self.one = len(inputs)
        self.numbers: dict[_Operation, int] = {}
        self.depths = [0] * (self.one + 1)  # by number: the longest chain of operations that leads to it
        self._scaled = {symbol: _Scaled(ONE, number) for number, symbol in enumerate(inputs)}
        varying = dependents(order, inputs)
        for part in order:
            if part in varying and part not in self._scaled:
                self._scaled[part] = self._convert(part)

    def _number_of(self, operation: _Operation) -> int:
        number = self.numbers.get(operation)
        if number is None:
            number = self.numbers[operation] = len(self.depths)
            self.depths.append(1 + max(map(self.depths.__getitem__, operation.operands)))
        return number

    def _as_scaled(self, formula: Expr) -> _Scaled:
        return self._scaled.get(formula) or _Scaled(formula, self.one)

    def holding(self, formula: Expr) -> int:
        """Return the number of the input or operation whose result is the formula, including its coefficient."""
        coefficient, operand = self._as_scaled(formula)
        return operand if coefficient is ONE else self._number_of(_Operation(SUM, (operand,), (coefficient,)))

    def _convert(self, part: Expr) -> _Scaled:
        if part.op in TABLES:
            return _Scaled(ONE, self._number_of(_Operation(part.op, (self.holding(part.args[0]),), table=part)))
        args = list(map(self._as_scaled, part.args))
        if part.op == "neg":
            return _Scaled(neg(args[0].coefficient), args[0].operand)
        if part.op == "add":
            coefficients, operands = zip(*args, strict=True)
            return _Scaled(ONE, self._number_of(_Operation(SUM, operands, coefficients)))
        if part.op == "mul":
            factors = tuple(arg.operand for arg in args if arg.operand != self.one)
            constants = [arg.coefficient for arg in args if arg.coefficient is not ONE]
            product = factors[0] if len(factors) == 1 else self._number_of(_Operation(PRODUCT, factors))
            return _Scaled(constants[0] if len(constants) == 1 else mul(*constants), product)
        kind = "choose" if part.op == "if" else part.op
        if kind not in ON_ARRAYS:
            raise ValueError(f"{part!r} is not among the function's inputs")
        return _Scaled(ONE, self._number_of(_Operation(kind, tuple(map(self.holding, part.args)))))

    def in_layers(self) -> list[dict[int, _Operation]]:
        """Return the operations by number, in sets that can each be computed at once after those before."""
        layers: dict[tuple[int, str, int], dict[int, _Operation]] = defaultdict(dict)
        for operation, number in self.numbers.items():
            operand_count = len(operation.operands)
            # Sums of any length can share a layer, but long ones are kept apart because they may make a dense matrix.
            size_class = operand_count >= _MANY_TERMS if operation.kind == SUM else operand_count
            if operation.table:  # each table is a function of its own
                size_class = number
            layers[self.depths[number], operation.kind, size_class][number] = operation
        return [layers[key] for key in sorted(layers)]


class Program:
    """The layers that compute some formulas, the `roots`, from `inputs`. `results` holds the slot of each root.

    Whatever depends on no input is among the program's `constants`, whose values the caller supplies.
    """

    def __init__(self, inputs: Sequence[Expr], roots: Sequence[Expr]) -> None:
        operations = _Operations(inputs, subexpressions(roots))
        root_numbers = [operations.holding(root) for root in roots if root is not ZERO]
        check_deadline()
        self._slot_of_one = operations.one
        self.size = len(operations.depths)  # the number of slots, without the last, which holds 0
        self._constant_positions: dict[Expr, int] = {}
        self.layers: list[Elementwise | Sums] = []
        slot_of = np.arange(self.size)  # by the number of an input or an operation
        next_slot = operations.one + 1
        for members in operations.in_layers():
            out = slice(next_slot, next_slot + len(members))
            slot_of[list(members)] = range(out.start, out.stop)
            self.layers.append(self._layer(out, list(members.values()), slot_of))
            next_slot = out.stop
        self.constants = list(self._constant_positions)
        self.results = np.full(len(roots), self.size)
        self.results[[root is not ZERO for root in roots]] = slot_of[root_numbers]

    def _layer(self, out: slice, operations: list[_Operation], slot_of: np.ndarray) -> Elementwise | Sums:
        slots = slot_of[[operand for operation in operations for operand in operation.operands]]
        if table := operations[0].table:
            return Elementwise(table.op, out, slots[None], lookup_of(table))
        if operations[0].kind != SUM:
            return Elementwise(operations[0].kind, out, slots.reshape(len(operations), -1).T.copy())
        positions = self._constant_positions
        coefficients = [
            positions.setdefault(coefficient, len(positions))
            for operation in operations
            for coefficient in operation.coefficients
        ]
        return Sums(out, [len(operation.operands) for operation in operations], slots, np.array(coefficients))

    def empty_work(self, *points: int) -> np.ndarray:
        """Return a new work array. The caller fills in the inputs, and then calls each of the `kernels` on it."""
        work = np.empty((self.size + 1, *points))
        work[self._slot_of_one] = 1.0
        work[-1] = 0.0
        return work

    def kernels(self, constants: np.ndarray) -> list[Kernel]:
        """Return one function for each layer, given the values of the `constants`."""
        return [layer.kernel(constants) for layer in self.layers]


_programs: WeakValueDictionary[tuple[tuple[Expr, ...], ...], Program] = WeakValueDictionary()


def program_for(inputs: Sequence[Expr], roots: Sequence[Expr]) -> Program:
    """Return a program that is shared while it is in use, as by the functions for the rates and for their Jacobian."""
    key = tuple(inputs), tuple(roots)
    program = _programs.get(key)
    if program is None:
        program = _programs[key] = Program(inputs, roots)
    return program
