"""Python's rules for elements, modules, objects and SciPy's solvers. Lists and arrays change in place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.arrays import INFINITY, Library, fixed_mask, masked, whole_numbers
from hivdash.formats.imports.scripts.functions import Closure, called, constructor
from hivdash.formats.imports.scripts.interpolation import element_in_time
from hivdash.formats.imports.scripts.positions import changes_in_time, end_of
from hivdash.formats.imports.scripts.python import library, objects, scipy_calls
from hivdash.formats.imports.scripts.python.library import dictionary, iterated, key_value
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Argument, Call, Function, Index, Name, Node
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Grid,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    cells_of,
    check_size,
    from_cells,
    is_mask,
    is_undefined,
    key_of,
    listed,
    scalar,
    single,
    text_of,
    truth,
    unusable,
    whole,
    whole_cells,
)
from hivdash.formats.imports.scripts.walker import Walker, description
from hivdash.models.formulas.expression import number
from hivdash.models.formulas.logic import negated

_PACKAGES = "numpy math scipy pylab functools types collections dataclasses copy numba"
_SUBPACKAGES = ("scipy.integrate", "scipy.interpolate", "scipy.special")  # others reuse names, as signal does square
_USUAL_NAMES = {"np": "numpy", "numpy": "numpy", "math": "math", "scipy": "scipy", "integrate": "scipy.integrate"}
_CONSTANTS = {"pi": PI, "e": number(math.e), "inf": INFINITY, "Inf": INFINITY, "newaxis": None}
_ARRAY_METHODS = "sum prod mean min max any all copy dot reshape ravel flatten transpose tolist cumsum clip"
_ONLY_READS = ("print", "save", "savetxt", "savez", "append", "write", "debug", "info", "warning", "plot")


@dataclass(frozen=True)
class Module:
    """A known package, or something in one."""

    path: str


class PythonWalker(Walker):
    LANGUAGE, SOLVERS, FIRST_POSITION = "Python", ("odeint", "solve_ivp"), 0
    CONSTANTS: ClassVar = {"pi": PI, "inf": INFINITY, "__name__": "__main__"}

    def functions(self) -> Library:
        found = library.functions()
        return {
            **found,
            **{f"{sign}=": partial(self._in_place, found[sign], sign) for sign in ("+", "-", "*", "/", "**")},
            **objects.functions(self),
            "odeint": lambda *given, **named: self.runs.solve(called(scipy_calls.odeint, _entries(given, named))),
            "solve_ivp": lambda *given, **named: self.runs.solve(called(scipy_calls.solve_ivp, _entries(given, named))),
            "and": partial(self.short_circuit, settles_it=False),
            "or": partial(self.short_circuit, settles_it=True),
            "!x": lambda x: truth(negated(self.truth_of(x))),
            "bool": lambda x: truth(self.truth_of(x)),
            "import": self._import,
            "for": self._comprehension,
            "map": lambda function, x: listed(self.control.mapped(self.resolved(function), iterated(x))),
            "partial": constructor(lambda entries: entries[0][1].bound(entries[1:])),
            **dict.fromkeys(("exec", "eval", "globals", "locals"), self.evaluated_text),
            "setattr": lambda x, name, value: self.with_element(x, ".", [name], value),
            "getattr": lambda x, name: self.element(x, ".", [name]),
        }

    def walk_file(self, name: str) -> None:
        """Each file has variables of its own."""
        self.modules[name] = scope = Scope()
        self.file_scopes.append(scope)
        self.value(self.unread_files.pop(name).body, scope)

    def _import(self, path: str) -> Value:
        package, *rest = path.split(".")
        if path in ("numpy.*", "math.*", "pylab.*", "scipy.*"):
            self.scope.variables["e"] = _CONSTANTS["e"]
        if package in _PACKAGES.split():
            return _CONSTANTS.get(rest[-1], Module(path)) if rest else Module(path)
        scope = self.scope
        for place, name in enumerate(names := [package, *rest]):
            if name in self.unread_files:
                self.walk_file(name)
            if (module := self.modules.get(name)) and names[place + 1 :] == ["*"]:
                scope.variables.update(module.variables)
            elif module:
                return module.variables.get(names[-1], None) if names[place + 1 :] else module
        return Missing(path.rpartition(".")[2], self.line)

    def _comprehension(self, function: Closure, elements: Value) -> Listing:
        entries = [each for part in self.control.mapped(function, iterated(elements)) for each in iterated(part)]
        check_size(len(entries))
        return listed(entries)

    def _in_place(self, operation: Value, sign: str, left: Value, right: Value) -> Value:
        if isinstance(left, Listing) and sign == "+":
            self.journal.set_entries(left, operation(left, listed(iterated(right))).entries)
        elif isinstance(left, Array) and left.cells.ndim:
            self.journal.set_cells(left.cells, ..., cells_of(operation(left, right)))
        else:
            return operation(left, right)
        return left

    def closure(self, node: Function, scope: Scope) -> Value:
        defaults = {each.name: self.value(each.default, scope) for each in node.parameters if each.default}
        return Closure(self, node, scope.parent if scope.is_class and scope.parent else scope, defaults=defaults)

    def look_up(self, node: Name, scope: Scope) -> Value:
        found = super().look_up(node, scope)
        is_package = is_undefined(found) and node.text in _USUAL_NAMES
        return Module(_USUAL_NAMES[node.text]) if is_package else found

    def resolved(self, function: Value) -> Value:
        if not isinstance(function, Module):
            return super().resolved(function)
        package, _, name = function.path.rpartition(".")
        if package not in (*_PACKAGES.split(), *_SUBPACKAGES):
            return Missing(name, self.line)
        numpys = self.library.get(f"numpy.{name}") if package in ("numpy", "pylab", "scipy") else None
        return numpys or self.library.get(name) or Missing(name, self.line)

    def statement(self, node: Node, scope: Scope) -> Value:
        """A call that is not followed, and whose result is not wanted, must be meant to change something."""
        found = self.value(node, scope)
        if isinstance(node, Call) and isinstance(found, Unknown):
            for each in self._changed_by(node, scope):
                self.spoilt(each, found)
        return found

    def _changed_by(self, node: Call, scope: Scope) -> list[Value]:
        name = description(node.function).removesuffix("()").rpartition(".")[2]
        place = node.function.base if isinstance(node.function, Index) else node.function
        owner = self.value(place, scope) if _is_a_place(place) else None
        if isinstance(owner, Array | Listing):
            return [] if isinstance(owner, Listing) and name in owner.members else [owner]
        # Outside the rates, what comes from a package that is not known is most likely a plot.
        may_write = isinstance(owner, Module) or name == "setattr" or (self.namer.states and isinstance(owner, Missing))
        if not may_write or name in (*_ONLY_READS, *self.SOLVERS):
            return []
        return [self.value(each.value, scope) for each in node.arguments if _is_a_place(each.value)]

    def spoilt(self, value: Value, unknown: Unknown) -> Value:
        if isinstance(value, Array):
            self.journal.set_cells(value.cells, ..., unknown)
        elif isinstance(value, Listing):
            spoilt = (
                (key, self.namer.named(unknown, str(key), unknown.line) if key else unknown) for key in value.names
            )
            self.journal.set_entries(value, spoilt)
        return value if isinstance(value, Listing) and value.is_record else unknown

    def spread(self, argument: Argument, value: Value) -> list[Entry]:
        if argument.name != "**":
            return [("", each) for each in iterated(value)]
        if not isinstance(value, Listing):
            raise unusable(value, "a dictionary")
        return list(value.entries)

    def _extend(self, base: Listing, more: Value) -> None:
        check_size(len(base.entries) + len(iterated(more)))
        self.journal.set_entries(base, base.entries + listed(iterated(more)).entries)

    def _method_of_listing(self, base: Listing, name: str) -> Value:
        methods: Library = {
            "append": lambda x: self._extend(base, listed([x])),
            "extend": partial(self._extend, base),
            "copy": partial(library.copied, base),
            "update": constructor(lambda more: self.journal.set_entries(base, dictionary([("", base), *more]).entries)),
            "get": lambda key, default=None: default if (found := base.get(key_of(key))) is NOTHING else found,
            "keys": lambda: listed(iterated(base)),
            "values": lambda: listed(base.values),
            "items": lambda: listed(listed([key_value(key), value]) for key, value in base.entries),
            "index": lambda x: number(list(map(key_of, base.values)).index(key_of(x))),
        }
        return methods.get(name) or Unknown(self.line, f"the attribute or method {name}")

    def _attribute(self, base: Value, name: str) -> Value:
        if isinstance(base, Module):
            return _CONSTANTS.get(name, Module(f"{base.path}.{name}"))
        if isinstance(base, Scope):
            return base.variables.get(name) or self.undefined(name)
        if isinstance(base, objects.Class):
            return base.members[name]
        if isinstance(base, Listing):
            if base.members and (found := base.get(name)) is not NOTHING:
                return found
            if name in base.members:
                return objects.member(base, name)
            return (
                base.get(name)
                if name in base.names and name not in ("values", "items", "keys")
                else self._method_of_listing(base, name)
            )
        if name in ("T", "size", "shape"):
            return self.library["transpose" if name == "T" else name](base)
        if name not in _ARRAY_METHODS.split():
            raise Unfollowed(f"the attribute or method {name}")
        return partial(self.library.get(f"numpy.{name}") or self.library[name], base)

    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value:
        if brackets == ".":
            return self._attribute(base, text_of(keys[0]))
        if isinstance(base, Grid):
            return end_of(base, whole(keys[0]))
        if len(keys) == 1 and changes_in_time(keys[0]) and not isinstance(single(keys[0]), Array):
            return element_in_time(scalar(keys[0]), base, 0)
        if not isinstance(base, Listing):
            return from_cells(whole_cells(base)[tuple(map(_numpy_key, keys))])
        (key,) = keys
        if base.is_record:
            return self.undefined(str(key_of(key))) if (found := base.get(key_of(key))) is NOTHING else found
        return listed(base.values[key]) if isinstance(key, slice) else base.values[whole(key)]

    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        if base is NOTHING:  # in a fragment, which does not show where its buffer comes from
            base = Listing((), is_record=isinstance(keys[0], str))
        if isinstance(base, Scope):
            self.journal.write(base.variables, text_of(keys[0]), value)
        elif isinstance(base, Array) and is_mask(keys[0]) and changes_in_time(keys[0]):
            self.journal.set_cells(base.cells, ..., masked(base.cells, keys[0].cells, value))
        elif isinstance(base, Array):
            new = single(from_cells(cells_of(value))) if isinstance(value, Array | Listing) else value
            self.journal.set_cells(
                base.cells, tuple(map(_numpy_key, keys)), new.cells if isinstance(new, Array) else new
            )
        elif not isinstance(base, Listing):
            raise unusable(base, "a list")
        elif base.is_record:
            self.journal.set_entries(base, base.entries_with(key_of(keys[0]), value))
        else:
            values, (key,) = base.values, keys
            if isinstance(key, slice):
                values[key] = iterated(value)
            else:
                values += [None] * (self.is_fragment and whole(key) == len(values))
                values[whole(key)] = value
            self.journal.set_entries(base, listed(values).entries)
        return base

    def home_of(self, name: str, target: Node, scope: Scope, is_outer: bool) -> Scope:
        """To set an element makes no new variable."""
        homes = (each for each in scope.outwards() if name in each.variables) if isinstance(target, Index) else iter(())
        return next(homes, scope.home_of(name))

    def elements_of(self, value: Value) -> list[Value]:
        return iterated(value)

    def unpacked(self, value: Value) -> list[Value]:
        return iterated(value)

    def flat(self, value: Value) -> list[Value]:
        return list(cells_of(value).flat)


def _entries(given: Sequence[Value], named: dict[str, Value]) -> list[Entry]:
    return [*(("", each) for each in given), *named.items()]


def _is_a_place(node: Node) -> bool:
    """Whether it only names a value, so that looking at it again changes nothing."""
    return isinstance(node, Name) or (isinstance(node, Index) and _is_a_place(node.base))


def _numpy_key(key: Value) -> int | slice | np.ndarray | None:
    if key is None or isinstance(key, slice):
        return key
    if isinstance(key, Array) and key.is_mask and key.cells.ndim:
        return fixed_mask(key)
    return whole_numbers(key) if isinstance(key, Array | Listing) and cells_of(key).ndim else whole(key)
