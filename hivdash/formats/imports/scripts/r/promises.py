"""R's lazy arguments. Most can be computed at the call, because nothing that they use changes before they are used.

Two kinds cannot. A default may use a variable that the function sets first, as in function(a, b = 2*a). And an
argument that only an inner function mentions is not computed until that function runs, perhaps much later.
"""

from collections.abc import Iterable

from hivdash.formats.imports.scripts.functions import match_arguments
from hivdash.formats.imports.scripts.syntax import Argument, Function, Name, Node, nodes_in, variables_set_in


def variables_in(root: Node, enters_functions: bool = True) -> set[str]:
    """Return the names that a piece of code mentions."""
    return {each.text for each in nodes_in(root, enters_functions) if isinstance(each, Name)}


def lazy_defaults(function: Function) -> dict[Node, str]:
    """Return the defaults that use the function's own variables, each with the name of its parameter."""
    defaults = {each.default: each.name for each in function.parameters if each.default}
    if not defaults:
        return {}
    local = variables_set_in(function.body) | {each.name for each in function.parameters}
    return {default: name for default, name in defaults.items() if variables_in(default) & local}


def captured_parameters(function: Function) -> set[str]:
    """Return the parameters that are mentioned only in the functions that this one makes."""
    inner_only = variables_in(function.body) - variables_in(function.body, enters_functions=False)
    return inner_only & {each.name for each in function.parameters if not each.gathers}


def lazy_arguments(function: Function, captured: set[str], arguments: Iterable[Argument]) -> dict[Node, str]:
    """Return the arguments of a call that go to captured parameters, each with the name of its parameter."""
    entries = [(each.name, each.value) for each in arguments if not each.is_spread]
    nodes = match_arguments(function.parameters, entries, may_abbreviate=True)
    return {node: name for name, node in nodes.items() if name in captured and variables_in(node)}
