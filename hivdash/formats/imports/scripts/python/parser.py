"""Turns Python's own syntax tree into the shared one."""

import ast
import math
import re
from collections.abc import Iterable, Sequence
from functools import reduce

from hivdash.deadline import check_deadline
from hivdash.formats.imports.scripts.python.mending import UNREAD, parsed
from hivdash.formats.imports.scripts.syntax import (
    Argument,
    Assign,
    Block,
    Builtin,
    Call,
    Constant,
    Display,
    Exit,
    Function,
    Global,
    If,
    Index,
    IntegerConstant,
    Loop,
    Name,
    Node,
    Opaque,
    Parameter,
    Parsed,
    Unpacking,
    broken_line,
    field_of,
    operation,
)

_SIGNS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%", ast.FloorDiv: "//"},
    **{ast.MatMult: "@", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=", ast.In: "in"},
    **{ast.NotIn: "not in", ast.Is: "is", ast.IsNot: "is not", ast.And: "and", ast.Or: "or"},
    **{ast.USub: "-x", ast.UAdd: "+x", ast.Not: "!x", ast.Invert: "~x"},
}
_COMMENT = re.compile(r"""(?:[^#'"]|'[^']*'|"[^"]*")*+#(.*)""")
_OLD_DIVISION = "divides whole numbers, which Python 2 rounds down; here it is an ordinary division, as in Python 3"


class _Converter:
    def __init__(self, first_line: int) -> None:
        self._offset = first_line - 1
        self.whole_divisions: list[int] = []

    def _line(self, tree: ast.AST) -> int:
        return getattr(tree, "lineno", 1) + self._offset

    def _listed(self, trees: Iterable[ast.expr]) -> tuple[Argument, ...]:
        return tuple(
            Argument(self._line(each), self.formula(each.value), is_spread=True)
            if isinstance(each, ast.Starred)
            else Argument(self._line(each), self.formula(each))
            for each in trees
        )

    def _target(self, tree: ast.expr) -> Node:
        if not isinstance(tree, ast.Tuple | ast.List):
            return self.formula(tree.value if isinstance(tree, ast.Starred) else tree)
        line = self._line(tree)
        return Unpacking(
            line, tuple(Argument(line, self._target(x), "", isinstance(x, ast.Starred)) for x in tree.elts)
        )

    def _parameters(self, given: ast.arguments) -> tuple[Parameter, ...]:
        def one(tree: ast.arg, default: ast.expr | None) -> Parameter:
            return Parameter(self._line(tree), tree.arg, self.formula(default) if default else None)

        plain = [*given.posonlyargs, *given.args]
        found = list(map(one, plain, [*[None] * (len(plain) - len(given.defaults)), *given.defaults]))
        found += [Parameter(self._line(given.vararg), given.vararg.arg, None, "unnamed")] if given.vararg else []
        found += map(one, given.kwonlyargs, given.kw_defaults)
        found += [Parameter(self._line(given.kwarg), given.kwarg.arg, None, "named")] if given.kwarg else []
        return tuple(found)

    def _comprehension(self, line: int, element: Node, clauses: Sequence[ast.comprehension]) -> Node:
        """As a function that gives a list for each element, and the join of those lists."""
        found: Node = operation(line, "[]", element)
        for clause in reversed(clauses):
            for test in reversed(clause.ifs):
                found = If(line, self.formula(test), found, operation(line, "[]"))
            each_turn = Loop(line, self._target(clause.target), Name(line, "for"), Exit(line, "return", found))
            function = Function(line, (Parameter(line, "for", None, "unnamed"),), each_turn)
            found = operation(line, "for", function, self.formula(clause.iter))
        return found

    def _dictionary(self, line: int, tree: ast.Dict) -> Node:
        entries = []
        for key, value in zip(tree.keys, tree.values, strict=True):
            if key is None:
                entries.append(Argument(line, self.formula(value), "**", is_spread=True))
            elif isinstance(key, ast.Constant) and isinstance(key.value, str):
                entries.append(Argument(self._line(key), self.formula(value), key.value))
            else:
                pair = operation(line, "[]", self.formula(key), self.formula(value))
                entries.append(Argument(line, operation(line, "[]", pair)))
        return Call(line, Builtin(line, "dict"), tuple(entries))

    def _operation(self, line: int, tree: ast.expr) -> Node:
        match tree:
            case ast.BinOp(left, sign, right):
                match left, sign, right:
                    case ast.Constant(int(above)), ast.Div(), ast.Constant(int(below)) if below and above % below:
                        self.whole_divisions.append(line)
                return operation(self._line(right), _SIGNS[type(sign)], self.formula(left), self.formula(right))
            case ast.UnaryOp(prefix, operand):
                return operation(line, _SIGNS[type(prefix)], self.formula(operand))
            case ast.BoolOp(word, values):
                return reduce(lambda a, b: operation(line, _SIGNS[type(word)], a, b), map(self.formula, values))
            case ast.Compare(first, signs, others):
                sides = list(map(self.formula, [first, *others]))
                tests = [operation(line, _SIGNS[type(x)], *sides[i : i + 2]) for i, x in enumerate(signs)]
                return reduce(lambda a, b: operation(line, "and", a, b), tests)
            case ast.JoinedStr(pieces):
                return operation(line, "f-string", *map(self.formula, pieces))
            case ast.FormattedValue(value, -1, None):
                return self.formula(value)
        return Opaque(line, "a formatted string" if isinstance(tree, ast.FormattedValue) else type(tree).__name__)

    def formula(self, tree: ast.expr | None) -> Node:
        line = self._line(tree) if tree else 0
        match tree:
            case None:
                return Constant(line, None)
            case ast.Constant(bool() | str() | float() | None as value):
                return Constant(line, value)
            case ast.Constant(int(whole)):
                return IntegerConstant(line, float(whole) if whole.bit_length() < 1000 else math.inf)
            case ast.Constant():
                return Opaque(line, "a constant that is not a real number")
            case ast.Name(text):
                return Name(line, text)
            case ast.Attribute(base, label):
                return field_of(self.formula(base), label)
            case ast.Subscript(base, key):
                keys = self._listed(key.elts if isinstance(key, ast.Tuple) else [key])
                return Index(line, self.formula(base), keys, "[")
            case ast.Slice(low, high, step):
                return operation(line, "slice", *map(self.formula, (low, high, step)))
            case ast.Call(ast.Name(text), [ast.Constant(str(code))]) if text == UNREAD:
                return broken_line(line, code)
            case ast.Call(function, unnamed, keywords):
                named = [Argument(self._line(x), self.formula(x.value), x.arg or "**", not x.arg) for x in keywords]
                return Call(line, self.formula(function), (*self._listed(unnamed), *named))
            case ast.List(elements):
                return Call(line, Builtin(line, "[]"), self._listed(elements))
            case ast.Tuple(elements) | ast.Set(elements):
                return Display(line, Builtin(line, "[]"), self._listed(elements), type(tree).__name__.lower())
            case ast.Dict():
                return self._dictionary(line, tree)
            case ast.IfExp(test, then, otherwise):
                return If(line, self.formula(test), self.formula(then), self.formula(otherwise))
            case ast.Lambda(parameters, body):
                return Function(line, self._parameters(parameters), self.formula(body))
            case ast.NamedExpr(target, given):
                return Assign(line, self.formula(target), self.formula(given))
            case ast.ListComp(element, clauses) | ast.GeneratorExp(element, clauses):
                return self._comprehension(line, self.formula(element), clauses)
            case ast.DictComp(key, given, clauses):
                pair = operation(line, "[]", self.formula(key), self.formula(given))
                return operation(line, "dict", self._comprehension(line, pair, clauses))
        return self._operation(line, tree)

    def _imports(self, line: int, tree: ast.Import | ast.ImportFrom) -> Node:
        package = f"{tree.module or ''}." if isinstance(tree, ast.ImportFrom) else ""
        found = []
        for each in tree.names:
            path = each.name if each.asname else each.name.split(".")[0]
            imported = operation(line, "import", Constant(line, (package + path).lstrip(".")))
            found.append(Assign(line, Name(line, each.asname or path), imported))
        return Block(line, tuple(found))

    def _definition(self, line: int, tree: ast.FunctionDef | ast.ClassDef) -> Node:
        found: Node
        if isinstance(tree, ast.FunctionDef):
            found = Function(line, self._parameters(tree.args), self.block(tree.body), tree.name, ())
        else:
            fields = [each.target for each in tree.body if isinstance(each, ast.AnnAssign)]
            listed = operation(line, "[]", *(Constant(line, x.id) for x in fields if isinstance(x, ast.Name)))
            body = Function(line, (), self.block(tree.body), tree.name, ())
            found = operation(line, "class", body, listed, *map(self.formula, tree.bases))
        for decorator in reversed(tree.decorator_list):
            found = Call(line, self.formula(decorator), (Argument(line, found),))
        return Assign(line, Name(line, tree.name), found)

    def _statement(self, tree: ast.stmt) -> Node:
        line = self._line(tree)
        match tree:
            case ast.Expr(value):
                return self.formula(value)
            case ast.Assign(targets, value):
                return reduce(lambda x, target: Assign(line, self._target(target), x), targets, self.formula(value))
            case ast.AnnAssign(target, _, given) if given:
                return Assign(line, self._target(target), self.formula(given))
            case ast.AugAssign(target, sign, value):
                changed = self._target(target)
                return Assign(line, changed, operation(line, _SIGNS[type(sign)] + "=", changed, self.formula(value)))
            case ast.If(test, then, otherwise):
                return If(line, self.formula(test), self.block(then), self.block(otherwise))
            case ast.For(over, elements, body, []):
                return Loop(line, self._target(over), self.formula(elements), self.block(body))
            case ast.While(test, body, []):
                return Loop(line, None, self.formula(test), self.block(body))
            case ast.Return(given):
                return Exit(line, "return", self.formula(given))
            case ast.Break() | ast.Continue():
                return Exit(line, "break" if isinstance(tree, ast.Break) else "continue")
            case ast.Global(names) | ast.Nonlocal(names):
                return Global(line, tuple(names))
            case ast.Import() | ast.ImportFrom():
                return self._imports(line, tree)
            case ast.FunctionDef() | ast.ClassDef():
                return self._definition(line, tree)
            case ast.Try(body, _, if_it_worked, in_any_case):
                return self.block([*body, *if_it_worked, *in_any_case])
            case ast.With(items, body):
                opened = [ast.Assign([x.optional_vars], x.context_expr) for x in items if x.optional_vars]
                return self.block([*(ast.copy_location(each, tree) for each in opened), *body])
            case ast.Pass() | ast.Assert() | ast.Raise() | ast.AnnAssign():
                return Block(line)
        return Opaque(line, f"this “{type(tree).__name__.lower()}” statement", _changed_by(tree), spoils_rates=True)

    def block(self, trees: Sequence[ast.stmt]) -> Block:
        statements = []
        for tree in trees:
            check_deadline()
            try:
                statements.append(self._statement(tree))
            except RecursionError:
                statements.append(Opaque(self._line(tree), "a formula that is nested so deeply", _changed_by(tree)))
        return Block(statements[0].line if statements else 0, tuple(statements))


def _changed_by(statement: ast.stmt) -> tuple[str, ...]:
    targets = (each for each in ast.walk(statement) if isinstance(getattr(each, "ctx", None), ast.Store | ast.Del))
    return tuple(each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))


def parse(code: str, first_line: int) -> Parsed:
    tree, is_python_2 = parsed(code, first_line)
    converter = _Converter(first_line)
    body = converter.block(tree.body)
    matches = enumerate(map(_COMMENT.match, code.split("\n")), first_line)
    rounds_down = is_python_2 and not re.search(r"__future__ import .*division", code)
    cautions = [(line, _OLD_DIVISION) for line in converter.whole_divisions if rounds_down]
    return Parsed(body, {line: match[1] for line, match in matches if match}, cautions)
