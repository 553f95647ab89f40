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
    """Converts the nodes of one piece of code. What has no counterpart in the shared tree becomes `Opaque`."""

    def __init__(self, first_line: int) -> None:
        self._offset = first_line - 1
        self.whole_divisions: list[int] = []  # the lines with a division such as 1/2

    def _line(self, tree: ast.AST) -> int:
        return getattr(tree, "lineno", 1) + self._offset

    def _argument(self, tree: ast.expr) -> Argument:
        if isinstance(tree, ast.Starred):
            return Argument(self._line(tree), self.formula(tree.value), is_spread=True)
        return Argument(self._line(tree), self.formula(tree))

    def _listed(self, trees: Iterable[ast.expr]) -> tuple[Argument, ...]:
        return tuple(map(self._argument, trees))

    def _keyword(self, tree: ast.keyword) -> Argument:
        """Convert a named argument. One such as **options gets the name "**"."""
        return Argument(self._line(tree), self.formula(tree.value), tree.arg or "**", is_spread=not tree.arg)

    def _target(self, tree: ast.expr) -> Node:
        """Convert the left side of an assignment, or a loop's variable."""
        if not isinstance(tree, ast.Tuple | ast.List):
            return self.formula(tree.value if isinstance(tree, ast.Starred) else tree)
        line = self._line(tree)
        targets = (Argument(line, self._target(part), is_spread=isinstance(part, ast.Starred)) for part in tree.elts)
        return Unpacking(line, tuple(targets))

    def _parameter(self, tree: ast.arg, default: ast.expr | None) -> Parameter:
        return Parameter(self._line(tree), tree.arg, self.formula(default) if default else None)

    def _parameters(self, tree: ast.arguments) -> tuple[Parameter, ...]:
        positional = [*tree.posonlyargs, *tree.args]
        no_defaults = [None] * (len(positional) - len(tree.defaults))  # the defaults are those of the last ones
        parameters = list(map(self._parameter, positional, [*no_defaults, *tree.defaults]))
        if tree.vararg:
            parameters.append(Parameter(self._line(tree.vararg), tree.vararg.arg, None, "unnamed"))
        parameters += map(self._parameter, tree.kwonlyargs, tree.kw_defaults)
        if tree.kwarg:
            parameters.append(Parameter(self._line(tree.kwarg), tree.kwarg.arg, None, "named"))
        return tuple(parameters)

    def _comprehension(self, line: int, element: Node, clauses: Sequence[ast.comprehension]) -> Node:
        """Convert a comprehension into calls of the built-in "for", which joins a function's lists for all elements.

        That function takes one element, in a loop of one turn that unpacks it, and returns a list of its results.
        """
        results: Node = operation(line, "[]", element)
        for clause in reversed(clauses):
            for test in reversed(clause.ifs):
                results = If(line, self.formula(test), results, operation(line, "[]"))
            one_turn = Loop(line, self._target(clause.target), Name(line, "for"), Exit(line, "return", results))
            function = Function(line, (Parameter(line, "for", None, "unnamed"),), one_turn)
            results = operation(line, "for", function, self.formula(clause.iter))
        return results

    def _dictionary(self, line: int, tree: ast.Dict) -> Node:
        """Convert a dictionary into a call of dict(). A key that is not a string becomes a list of one pair."""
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
        """Convert an operator or a formatted string. A chain such as a < b < c becomes two tests."""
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
        """Convert an expression. One that is left out, such as a bound of a slice, becomes None."""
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
                named = list(map(self._keyword, keywords))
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
        """Convert an import into an assignment for each name, from a call of the built-in "import"."""
        package = f"{tree.module or ''}." if isinstance(tree, ast.ImportFrom) else ""
        assignments = []
        for alias in tree.names:
            path = alias.name if alias.asname else alias.name.split(".")[0]  # “import a.b” sets only a
            imported = operation(line, "import", Constant(line, (package + path).lstrip(".")))
            assignments.append(Assign(line, Name(line, alias.asname or path), imported))
        return Block(line, tuple(assignments))

    def _class(self, line: int, tree: ast.ClassDef) -> Node:
        """Convert a class into a call of the built-in "class" with its body, its annotated fields and its bases."""
        targets = [statement.target for statement in tree.body if isinstance(statement, ast.AnnAssign)]
        fields = [Constant(line, target.id) for target in targets if isinstance(target, ast.Name)]
        body = Function(line, (), self.block(tree.body), tree.name, results=())
        return operation(line, "class", body, operation(line, "[]", *fields), *map(self.formula, tree.bases))

    def _definition(self, line: int, tree: ast.FunctionDef | ast.ClassDef) -> Node:
        """Convert a def or a class into an assignment, with each decorator as a call."""
        defined: Node
        if isinstance(tree, ast.FunctionDef):
            defined = Function(line, self._parameters(tree.args), self.block(tree.body), tree.name, results=())
        else:
            defined = self._class(line, tree)
        for decorator in reversed(tree.decorator_list):
            defined = Call(line, self.formula(decorator), (Argument(line, defined),))
        return Assign(line, Name(line, tree.name), defined)

    def _statement(self, tree: ast.stmt) -> Node:
        """Convert a statement. The body of a `try` is assumed to succeed, so its handlers are dropped."""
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
        """Convert a sequence of statements."""
        statements = []
        for tree in trees:
            check_deadline()
            try:
                statements.append(self._statement(tree))
            except RecursionError:
                statements.append(Opaque(self._line(tree), "a formula that is nested so deeply", _changed_by(tree)))
        return Block(statements[0].line if statements else 0, tuple(statements))


def _changed_by(statement: ast.stmt) -> tuple[str, ...]:
    """Return the variables that a statement may set or delete."""
    targets = (each for each in ast.walk(statement) if isinstance(getattr(each, "ctx", None), ast.Store | ast.Del))
    return tuple(each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))


def parse(code: str, first_line: int) -> Parsed:
    """Parse Python code, whose first line has the number `first_line`."""
    tree, is_python_2 = parsed(code, first_line)
    converter = _Converter(first_line)
    body = converter.block(tree.body)
    matches = enumerate(map(_COMMENT.match, code.split("\n")), first_line)
    comments = {line: match[1] for line, match in matches if match}
    cautions = []
    if is_python_2 and not re.search(r"__future__ import .*division", code):
        cautions = [(line, _OLD_DIVISION) for line in converter.whole_divisions]
    return Parsed(body, comments, cautions)
