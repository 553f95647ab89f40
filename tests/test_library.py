"""hivdash as a Python library: values that travel between processes, and the types that people pass."""

import ast
import copy
import io
import multiprocessing
import pickle
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hivdash
from hivdash.library import HOMES
from tests.cases import MODELS, TEXTS, typed

MEDIA = hivdash.scenario("media")
TABLE = pd.DataFrame({"Year": range(1990, 2011, 3), "HIV": [1, 3, 6, 7, 6.5, 5.5, 4.125]})
PACKAGE = Path(hivdash.__file__).parent


def raised(function, *arguments, **named):
    with pytest.raises(hivdash.InputError) as caught:
        function(*arguments, **named)
    return caught.value


@pytest.mark.parametrize(
    "make",
    [
        lambda: hivdash.MODELS,
        lambda: MEDIA.change(beta=2),
        lambda: typed("growing", size=2e6),
        lambda: hivdash.simulate(typed("cell-delay")),
        lambda: hivdash.analyse(typed("vaccination")),
        lambda: hivdash.analyse(hivdash.scenario("delay")),
        lambda: hivdash.bifurcation(typed("sica"), "beta"),
        lambda: hivdash.regime_map(MEDIA, "beta", "mu", 6),
        lambda: hivdash.limit_cycle(hivdash.scenario("delay", A=15)),
        lambda: hivdash.compare(MEDIA, MEDIA.change(mu=0)),
        lambda: hivdash.sweep(MEDIA, "mu", [0, 1e-3]),
        lambda: hivdash.goal_seek(MEDIA, "beta"),
        lambda: hivdash.elasticities(MEDIA),
        lambda: hivdash.uncertainty(MEDIA, samples=20),
        lambda: hivdash.optimal_control(hivdash.paper_problem(MEDIA)),
        lambda: hivdash.read_series(TABLE),
        lambda: hivdash.fit(MEDIA, TABLE, "percent", "beta"),
        lambda: raised(hivdash.scenario, "media", beta=-1),
        lambda: raised(hivdash.parse_model, "S' = k"),
        lambda: raised(hivdash.read_series, b"Country,Year,HIV\nA,1990,1\nB,1990,2\n"),
    ],
)
def test_values_survive_pickle_and_deepcopy(make):
    value = make()
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert type(twin) is type(value) and twin == value and str(twin) == str(value)
        assert not isinstance(value, Exception) or vars(twin) == vars(value)


def test_values_that_differ_are_unequal():
    assert hivdash.simulate(MEDIA) != hivdash.simulate(MEDIA, 5) and typed("sica") != typed("sica", d=2)
    assert typed("sica").model != typed(TEXTS["sica"].replace("phi*I", "phi*I*2")).model
    assert raised(hivdash.scenario, "media", beta=-1) != raised(hivdash.scenario, "media", mu=-1)
    assert len({MEDIA, copy.deepcopy(MEDIA), MEDIA.change(mu=0)}) == 2


def test_a_pool_returns_results_and_errors():
    cases = [MEDIA, typed("sica")]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map_async(hivdash.analyse, cases).get(120) == list(map(hivdash.analyse, cases))
        with pytest.raises(hivdash.SettingError, match="beta: cannot be negative") as caught:
            pool.apply_async(hivdash.scenario, ("media", {"beta": -1})).get(120)
    assert caught.value.setting == "beta"


def test_pandas_and_numpy_are_welcome():
    row = pd.DataFrame({"beta": [0.9], "init.Y_H": [50]}).iloc[0]
    assert hivdash.scenario("media", row) == MEDIA.change(row) == MEDIA.change({"init.Y_H": 50}, beta=0.9)
    even = hivdash.simulate(MEDIA.change(t_end=200), 5)
    for times in ([50, 200], np.array([50.0, 200]), pd.Series([50, 200]), range(50, 201, 150)):
        run = hivdash.simulate(MEDIA, times)
        assert run.t.tolist() == [50, 200] and run.states == pytest.approx(even.states[[1, 4]], rel=1e-7)
    assert hivdash.simulate(MEDIA, [0]).states.tolist() == [list(MEDIA.start)]


@pytest.mark.parametrize(
    "source",
    [
        TABLE,
        TABLE.set_index("Year"),
        TABLE.set_index("Year")["HIV"],
        pd.Series(TABLE["HIV"].to_numpy(), TABLE["Year"].to_numpy()),
        pd.concat([TABLE.assign(HIV=0), TABLE], ignore_index=True).iloc[np.arange(7, 14)],
        io.StringIO(TABLE.to_csv(index=False)),
        io.BytesIO(TABLE.to_csv(index=False).encode()),
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_series_comes_from_a_frame_or_an_open_file(source):
    series = hivdash.read_series(source)
    assert (series.t, series.value) == (tuple(TABLE["Year"]), tuple(TABLE["HIV"]))


def test_fit_takes_an_open_file_and_a_single_name():
    result = hivdash.fit(MEDIA, io.StringIO(TABLE.to_csv(index=False)), "percent", free="beta")
    assert result == hivdash.fit(MEDIA, hivdash.read_series(TABLE), "percent", ["beta"])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: hivdash.scenario(5), "parse_model"),
        (lambda: hivdash.scenario("S' = 1"), "parse_model"),
        (lambda: hivdash.scenario("media", [0.9]), "dict or one pandas Series"),
        (lambda: hivdash.scenario("media", TABLE), "one pandas Series"),
        (lambda: hivdash.scenario("media", pd.Series([0.9])), "named by strings"),
        (lambda: hivdash.scenario("media", beta="0.9"), "must be a number"),
        (lambda: hivdash.scenario("media", beta=10**400), "at most"),
        (lambda: hivdash.simulate("media"), "hivdash.scenario"),
        (lambda: hivdash.analyse(hivdash.MODELS["media"]), "hivdash.scenario"),
        (lambda: hivdash.compare(MEDIA, other=None), "hivdash.scenario"),
        (lambda: hivdash.optimal_control(MEDIA), "planner_problem"),
        (lambda: hivdash.simulate(MEDIA, "many"), "whole number, or a list"),
        (lambda: hivdash.simulate(MEDIA, [2, 1]), "sort them"),
        (lambda: hivdash.simulate(MEDIA, [[1], [2, 3]]), "whole number, or a list"),
        (lambda: hivdash.simulate(MEDIA, tolerance="fine"), "tolerance: must be a number"),
        (lambda: hivdash.sweep(MEDIA, "mu", 0.1), "list of numbers"),
        (lambda: hivdash.bifurcation(MEDIA, ["mu"]), "no parameter"),
        (lambda: hivdash.regime_map(MEDIA, "mu", "beta", 2.5), "whole number"),
        (lambda: hivdash.goal_seek(MEDIA, "mu", "5%"), "a share"),
        (lambda: hivdash.uncertainty(MEDIA, seed="x"), "whole number"),
        (lambda: hivdash.uncertainty(MEDIA, progress=True), "a function"),
        (lambda: hivdash.planner_problem(MEDIA, ["mu"]), "no parameter"),
        (lambda: hivdash.read_series([1, 2]), "Series\\(t, value\\)"),
        (lambda: hivdash.read_series(TABLE, 5), "in quotes"),
        (lambda: hivdash.fit(MEDIA, [1, 2], "percent"), "DataFrame"),
        (lambda: hivdash.fit(MEDIA, TABLE, "percent", 5), "list of names"),
        (lambda: hivdash.fit(MEDIA, hivdash.Series(("a", "b", "c"), (1, 2, 3)), "percent"), "numbers"),
        (lambda: hivdash.parse_model(Path("sica.txt")), "use read_model"),
        (lambda: hivdash.read_model(TEXTS["sica"]), "use parse_model"),
    ],
)
def test_a_wrong_type_is_told_the_remedy(call, words):
    with pytest.raises(hivdash.InputError, match=words):
        call()


def test_no_modules_import_each_other_and_only_papers_know_a_model_by_name():
    """The order of the layers is checked by `make lint`."""
    imports = {}
    for path in PACKAGE.rglob("*.py"):
        part, tree = path.relative_to(PACKAGE).parts[0], ast.parse(path.read_text("utf-8"))
        statements = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
        modules = [node.module for node in statements if node.module.startswith("hivdash.")]
        modules += [f"{node.module}.{each.name}" for node in statements for each in node.names]
        imports[".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)] = modules
        texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        # "media" is also a role, and "delay" a word of the language.
        assert part == "papers" or not texts & {*MODELS} - {"media", "delay"}, path
        if part != "library.py":
            assert "import_module" not in {each.name for node in statements for each in node.names}, path
    imports["hivdash.library"] += set(HOMES.values()) - {"hivdash.library"}  # it imports these by their names
    TopologicalSorter(imports).prepare()
