"""The public names are imported when they are first used."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hivdash
from hivdash.library import HOMES


def test_type_checkers_see_each_name_where_it_is_loaded_from():
    imports = [
        x for x in ast.walk(ast.parse(Path(hivdash.__file__).read_text("utf-8"))) if isinstance(x, ast.ImportFrom)
    ]
    declared = {alias.name: statement.module for statement in imports for alias in statement.names}
    assert {name: declared.get(name) for name in hivdash.__all__} == HOMES


def test_each_name_is_listed_and_stays_the_same_object():
    assert set(hivdash.__all__) <= set(dir(hivdash))
    assert all(getattr(hivdash, name) is getattr(hivdash, name) for name in hivdash.__all__)
    with pytest.raises(AttributeError, match="no attribute 'simulat'"):
        _ = hivdash.simulat


def test_a_run_imports_nothing_that_it_does_not_need():
    code = "import hivdash, sys; hivdash.simulate(hivdash.scenario('media')).peak; print(*sys.modules)"
    root = Path(hivdash.__file__).parent.parent
    loaded = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, check=True, text=True).stdout
    assert "hivdash.analysis.runs.simulate" in loaded.split()
    unneeded = {"scipy.stats", "sympy", "pandas", "dash", "plotly", "hivdash.fitting", "hivdash.formats.imports"}
    assert unneeded.isdisjoint(loaded.split())
