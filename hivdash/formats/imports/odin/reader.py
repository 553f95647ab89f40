"""Reads the statements of an odin model into a draft."""

import re

from hivdash.errors import ModelError, quoted
from hivdash.formats.imports.draft import Draft, Item
from hivdash.formats.imports.odin.arrays import Arrays
from hivdash.formats.imports.odin.formula import Declarations, Translator
from hivdash.formats.imports.odin.statements import Statement, parse_statements
from hivdash.formats.imports.odin.tables import Tables, interpolation_in
from hivdash.formats.imports.operations import inexpressible
from hivdash.formats.imports.scripts.syntax import Constant, Index, Name


def _only_marks_an_output(statement: Statement) -> bool:
    """Return whether a statement is output(x) <- TRUE or output(x) <- x, which define nothing new."""
    match statement.right:
        case Constant(value=True):
            return True
        case Name(text=name) | Index(base=Name(text=name)):
            return name == statement.name
    return False


def _single_value(statement: Statement, declarations: Declarations, tables: Tables) -> Item:
    """Return what a statement that is not about an array defines."""
    translator = Translator(declarations)
    if statement.is_parameter and not statement.kind:
        item = translator.parameter(statement.right, statement.line)
    elif interpolation := interpolation_in(statement.right):
        item = Item(tables.table(statement, interpolation), statement.line)
    else:
        item = Item(translator.formula(statement.right), statement.line)
    item.label = statement.label
    return item


def read(text: str) -> Draft:
    """Return the draft of the odin model in a file, which may also hold R code round it."""
    draft = Draft("odin")
    code = re.sub(r"#.*", "", text)
    tables = Tables(draft, code)
    statements = tables.take_points(parse_statements(text, draft))
    declarations = Declarations(names={statement.name for statement in statements})
    arrays = Arrays(draft, declarations, code)
    arrays.find_shapes(statements)
    for statement in statements:
        if statement.kind == "dim":
            continue
        if statement.kind == "output":
            draft.outputs.append(statement.name)
            if _only_marks_an_output(statement):
                continue
        section = {"deriv": draft.rates, "initial": draft.starts}.get(statement.kind, draft.values)
        if statement.indices is None and statement.name not in declarations.shapes:
            draft.set(section, statement.name, _single_value(statement, declarations, tables))
        elif interpolation_in(statement.right):
            raise inexpressible(statement.line, f"the interpolation of the array {quoted(statement.name)}")
        else:
            arrays.assign(section, statement)
    arrays.complete()
    for state, rate in draft.rates.items():
        if state not in draft.starts:
            raise ModelError(rate.line, f"deriv({state}) needs an initial({state})")
    return draft
