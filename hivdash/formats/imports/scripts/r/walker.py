"""R's rules for elements, for scopes, and for the functions that look at their arguments unevaluated."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from hivdash.formats.imports.operations import PI
from hivdash.formats.imports.scripts.arrays import INFINITY, Library
from hivdash.formats.imports.scripts.functions import called, constructor
from hivdash.formats.imports.scripts.labels import label_of
from hivdash.formats.imports.scripts.positions import ALL, places, selected, with_selected
from hivdash.formats.imports.scripts.r import desolve, library
from hivdash.formats.imports.scripts.r.library import combined, entries_of, with_names
from hivdash.formats.imports.scripts.scopes import Scope
from hivdash.formats.imports.scripts.syntax import Argument, Builtin, Call, Name, Node
from hivdash.formats.imports.scripts.values import (
    NOTHING,
    Array,
    Entry,
    Key,
    Listing,
    Missing,
    Unfollowed,
    Unknown,
    Value,
    cells_of,
    is_hidden,
    is_mask,
    is_undefined,
    key_of,
    single,
    text_of,
    truth,
    unusable,
    vector,
    whole,
)
from hivdash.formats.imports.scripts.walker import Walker

_HIDDEN = "takes names from a list that is not known. Where the script sets them elsewhere too, those values are used"


class RWalker(Walker):
    LANGUAGE, SOLVERS, ABBREVIATES_ARGUMENTS = "R", desolve.SOLVERS, True
    CONSTANTS: ClassVar = {"pi": PI, "Inf": INFINITY}

    def functions(self) -> Library:
        return {
            **library.functions(),
            **{name: constructor(partial(self._solve, name)) for name in desolve.SOLVERS},
            "&&": partial(self.short_circuit, settles_it=False),
            "||": partial(self.short_circuit, settles_it=True),
            "lapply": self._lapply,
            "sapply": lambda X, FUN, *more, **named: combined(self._lapply(X, FUN, *more, **named).entries),
            "do.call": lambda what, args: called(self._function(what), entries_of(args), may_abbreviate=True),
            "source": lambda file, **_: self.include(text_of(file)),
            "load": lambda file, **_: self.include(text_of(file)),
            "parse": lambda text: text,
            "eval": self.evaluated_text,
            "assign": self._assign,
            "list2env": lambda x, envir=None: self._set_all(entries_of(x), self._scope_named(envir)),
            "attach": self._attach,
            "environment": lambda: self.scope,
            "sliderInput": lambda inputId, label, min, max, value, *_, **__: self._offer(inputId, value),
            "numericInput": lambda inputId, label, value, *_, **__: self._offer(inputId, value),
            "globalenv": lambda: self.top,
            "get": lambda x: self.look_up(Name(self.line, text_of(x)), self.scope),
            "exists": lambda x: truth(self.scope.get(text_of(x)) is not NOTHING),
        }

    def _solve(self, solver: str, entries: Sequence[Entry]) -> Value:
        entries = [(key, self._function(value) if key == "func" else value) for key, value in entries]
        return self.runs.solve(desolve.problem(solver, entries, self.line))

    def _function(self, value: Value) -> Value:
        return self.resolved(
            self._function_named(Name(self.line, value), self.scope) if isinstance(value, str) else value
        )

    def _lapply(self, X: Value, FUN: Value, *more: Value, **named: Value) -> Listing:
        function, others = self._function(FUN), [*(("", each) for each in more), *named.items()]
        results = self.control.mapped(lambda each: called(function, [("", each), *others]), self.elements_of(X))
        return Listing(tuple(zip((key for key, _ in entries_of(X)), results, strict=True)))

    def _scope_named(self, envir: Value) -> Scope:
        if isinstance(envir, Missing) and envir.label == ".GlobalEnv":
            return self.top
        if not isinstance(envir, Scope):
            self.runs.note_fault(unknown := Unknown(self.line, "an assignment to another environment"))
            raise Unfollowed(unknown)
        return envir

    def _set_all(self, entries: Sequence[Entry], scope: Scope) -> None:
        for key, value in entries:
            if key:
                self.assign(Name(self.line, str(key)), value, scope)

    def _assign(self, x: Value, value: Value, envir: Value = None) -> None:
        self._set_all([(text_of(x), value)], self.scope if envir is None else self._scope_named(envir))

    def _offer(self, name: Value, value: Value) -> None:
        """A Shiny control's first value, which is then found by its name."""
        self.file_scopes.append(Scope(variables={text_of(name): value}))

    def _attach(self, what: Value, **_: Value) -> None:
        self.top.parent = self.top.parent or Scope()
        self._set_all(entries_of(what), self.top.parent)

    def _function_named(self, node: Name, scope: Scope) -> Value:
        """A variable called c does not hide the function c()."""
        found = (each for each in scope.values_of(node.text) if callable(each) or is_hidden(each))
        function = next(found, None)
        if function is None or (not callable(function) and node.text in self.library):
            return self.library.get(node.text) or self.undefined(node.text, node.line)
        return function

    def _with(self, node: Call, scope: Scope) -> Value:
        data, body = (each.value for each in node.arguments)
        entries = entries_of(self.value(data, scope))
        if self.namer.states and any(not key and is_hidden(value) for key, value in entries):
            self.cautions.append((node.line, _HIDDEN))
        for key, value in entries:
            if not key and isinstance(value, Unknown):
                return value
        named = {str(key): value for key, value in reversed(entries) if key}  # the first of two counts
        inner = Scope(scope, {key: self.namer.named(value, key, node.line) for key, value in named.items()})
        return self.control.function_body(body, inner, lambda last: last)

    def _switch(self, node: Call, scope: Scope) -> Value:
        subject, *cases = node.arguments
        chosen = key_of(self.value(subject.value, scope))
        if not isinstance(chosen, str):
            return self.value(cases[int(chosen) - 1].value, scope) if 1 <= chosen <= len(cases) else None
        first = next((i for i, each in enumerate(cases) if each.name in (chosen, "")), len(cases))
        filled = (each.value for each in cases[first:] if not _is_empty(each.value))
        return self.result_of(next(filled, None), scope)

    def call(self, node: Call, scope: Scope) -> Value:
        if not isinstance(node.function, Name):
            return super().call(node, scope)
        match node.function.text, [each.value for each in node.arguments]:
            case "with", [_, _]:
                return self._with(node, scope)
            case "switch", [_, *_]:
                return self._switch(node, scope)
            case "local", [body]:
                return self.control.function_body(body, Scope(scope), lambda last: last)
            case "missing", [Name(text=name)]:
                return truth(name in scope.left_out)
            case "quote" | "expression" | "bquote", _:
                return Unknown(node.line, f"{node.function.text}()")
            case "within" | "transform" | "mutate" | "subset", _:  # their assignments do not reach our variables
                scope = Scope(scope)
        return self.apply(self._function_named(node.function, scope), node, scope)

    def look_up(self, node: Name, scope: Scope) -> Value:
        if node.text in ("NA", "NA_real_", "NaN"):
            return Unknown(node.line, "NA")
        found = super().look_up(node, scope)
        return found if self.namer.states or self.is_fragment else _as_truth(found)

    def arguments(self, arguments: Iterable[Argument], scope: Scope, are_elements: bool = False) -> list[Entry]:
        found = super().arguments(arguments, scope, are_elements)
        return [(key, _as_truth(value) if key and not are_elements else value) for key, value in found]

    def _from_listing(self, base: Listing, brackets: str, keys: Sequence[Value]) -> Value:
        if len(keys) == 2:  # of a data frame
            columns = self._from_listing(base, "[", keys[1:]).entries
            cells = [(key, Array(selected(column, keys[:1]))) for key, column in columns]
            return cells[0][1] if len(cells) == 1 else Listing(tuple(cells))
        if brackets == "[":
            return Listing(tuple(base.entries[i] for i in places(keys[0], len(base.entries), base.names)))
        if not isinstance(key := key_of(keys[0]), str):
            return base.values[places(keys[0], len(base.entries)).item()]
        longer = [name for name in base.names if brackets == "." and str(name).startswith(key)]
        found = base.get(longer[0] if len(longer) == 1 else key)
        return self.undefined(key) if found is NOTHING else found

    def element(self, base: Value, brackets: str, keys: Sequence[Value]) -> Value:
        if isinstance(base, Listing):
            return self._from_listing(base, brackets, keys)
        names = getattr(base, "names", ())
        if isinstance(key := single(keys[0]), str) and len(keys) == 1 and key not in names:
            return self.undefined(key)
        cells = selected(base, keys)
        if brackets != "[" or (cells.size == 1 and not names):
            return cells.item()
        if len(keys) > 1:
            return Array(cells.squeeze())
        is_in_time = cells.size == 1 and cells.item() not in list(cells_of(base).flat)
        kept = [] if is_in_time or not names else [names[i] for i in places(keys[0], len(names), names)]
        return Array(cells, kept, is_mask(base))

    def _with_entry(self, base: Listing, key: Value, value: Value) -> Listing:
        if isinstance(name := key_of(key), str):
            entries = base.entries_with(name, value)
        else:
            place = whole(key) - 1
            padded = [*base.entries, *[("", None)] * min(place + 1 - len(base.entries), 2000)]
            entries = (*padded[:place], (padded[place][0], value), *padded[place + 1 :])
        return Listing(tuple(each for each in entries if each[1] is not None or value is not None))

    def with_element(self, base: Value, brackets: str, keys: Sequence[Value], value: Value) -> Value:
        if base is NOTHING or base is None:
            base = vector([]) if brackets == "[" else Listing(())
        if brackets == "." or isinstance(base, Listing):
            (key,) = keys
            element = value.values[0] if brackets == "[" and isinstance(value, Listing) else value
            return self._with_entry(Listing(tuple(entries_of(base))), key, element)
        base = base if isinstance(base, Array) else Array(np.atleast_1d(cells_of(base)))
        cells = with_selected(base, keys, value, Unknown(self.line, "an element that is never set"))
        added = [each for each in cells_of(keys[0]).flat if each not in base.names] if keys[0] is not ALL else []
        names = [*(base.names or [""] * base.cells.size), *(each for each in added if isinstance(each, str))]
        return Array(cells, [*names, *[""] * (cells.size - len(names))] if any(names) else ())

    def replaced(self, target: Node, value: Value, scope: Scope) -> Value:
        match target:
            case Call(function=Name(text="names"), arguments=[only]) if isinstance(only.value, Name):
                try:
                    return with_names(self.value(only.value, scope), value)
                except (Unfollowed, ValueError):
                    pass
            case Call(function=Name(text="rownames" | "colnames" | "dimnames"), arguments=[only]):
                if isinstance(matrix := self.value(only.value, scope), Array):
                    return matrix
        return super().replaced(target, value, scope)

    def elements_of(self, value: Value) -> list[Value]:
        if isinstance(value, Missing | Unknown):
            raise unusable(value, "a vector")
        return [each for _, each in entries_of(value)]

    def flat(self, value: Value) -> list[Value]:
        return self.elements_of(library.unlisted(value))

    def state_vector(self, cells: np.ndarray, names: Sequence[Key]) -> Array:
        return Array(cells, names)

    def rates_and_outputs(self, result: Value) -> tuple[list[Value], dict[str, Value]]:
        if not isinstance(result, Listing) or not result.entries:
            raise unusable(result, "the list(c(…)) that deSolve needs")
        if isinstance(rates := result.values[0], Missing | Unknown):
            raise unusable(rates, "the rates")
        others = entries_of(library.unlisted(Listing(result.entries[1:])))
        labelled = ((key or label_of(value), value) for key, value in others)
        return self.flat(rates), {str(key): value for key, value in labelled if key}


def _as_truth(value: Value) -> Value:
    """T and F mean TRUE and FALSE, but in a rate they are far more likely a value that is missing."""
    return truth(value.label == "T") if is_undefined(value) and value.label in ("T", "F") else value


def _is_empty(argument: Node) -> bool:
    return isinstance(argument, Call) and isinstance(argument.function, Builtin) and not argument.arguments
