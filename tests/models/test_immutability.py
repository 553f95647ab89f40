"""Nothing that can be reached from a model can be changed, since all callers in a process share it."""

import copy
import inspect
import pickle
from collections.abc import Mapping
from dataclasses import FrozenInstanceError

import numpy as np
import pytest

import hivdash
from hivdash.caches import lazy
from hivdash.immutable import FrozenList, FrozenMapping, freeze
from tests.cases import DATA

ATOMS = (str, int, float, np.generic, type(None))
WITH_OTHER_FEATURES = ["time/lockdown", "time/pulses", "time/seasons-yearly", "time/table", "models/two-strains"]


def is_changeable(owner, name):
    try:
        setattr(owner, name, getattr(owner, name))
    except AttributeError:
        return False
    return True


def changeable_places(value, path, seen):
    """Yield the path of everything that could be changed, among all that public attributes lead to."""
    if isinstance(value, ATOMS) or inspect.isroutine(value) or id(value) in seen:
        return
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        if value.flags.writeable:
            yield path
    elif isinstance(value, Mapping | list | tuple | set | frozenset):
        if not isinstance(value, FrozenMapping | FrozenList | tuple | frozenset):
            yield path
        for item in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from changeable_places(item, f"{path}[…]", seen)
    else:
        for name in (name for name in dir(value) if not name.startswith("_") and "." not in name):
            member = getattr(value, name)
            is_property = isinstance(inspect.getattr_static(type(value), name, None), property)
            if inspect.ismethod(member) or (is_property and member is not getattr(value, name)):
                continue  # a property that makes a new object each time shares nothing
            if is_changeable(value, name):
                yield f"{path}.{name} can be assigned"
            yield from changeable_places(member, f"{path}.{name}", seen)


@pytest.mark.parametrize("name", hivdash.MODELS)
def test_nothing_in_a_built_in_model_can_be_changed(name):
    assert list(changeable_places(hivdash.MODELS[name], name, {})) == []


@pytest.mark.parametrize("name", WITH_OTHER_FEATURES)
def test_nothing_in_a_model_with_events_or_strains_can_be_changed(name):
    assert list(changeable_places(hivdash.read_model(DATA / f"{name}.txt"), name, {})) == []


def test_nothing_in_a_model_with_groups_can_be_changed():
    model = hivdash.read_model(DATA.parents[1] / "hivdash/models/starters/7-sexes-and-risk.txt")
    assert list(changeable_places(model, "groups", {})) == []


def test_the_walk_finds_what_can_be_changed():
    class Careless:
        @lazy
        def positions(self):
            return ([0],)

    assert list(changeable_places(Careless(), "it", {})) == ["it.positions can be assigned", "it.positions[…]"]


def test_what_methods_keep_and_hand_out_is_frozen_too():
    model = hivdash.MODELS["media"]
    faces = model.compiled.faces((False,) * len(model.compiled.coefficients))
    assert list(changeable_places((faces, model.dynamics.members("X")), "results", {})) == []


def test_an_attempt_at_a_change_leaves_later_results_alone():
    model = hivdash.MODELS["media"]
    before = hivdash.simulate(hivdash.scenario(model), 3).prevalence.tolist()
    with pytest.raises(TypeError, match="make a copy"):
        model.cases.pop()
    with pytest.raises(FrozenInstanceError):
        model.equations.rhs = []
    assert hivdash.simulate(hivdash.scenario(model), 3).prevalence.tolist() == before


def test_a_frozen_list_has_none_of_the_ways_in_which_a_list_changes():
    harmless = {"copy", "__reversed__"}
    only_in_lists = set(dir(list)) - set(dir(tuple)) - harmless
    for method in only_in_lists:
        with pytest.raises(TypeError, match="cannot be changed"):
            getattr(FrozenList([1, 2]), method)()
    assert {"pop", "sort", "__setitem__", "__iadd__"} <= only_in_lists


def test_a_frozen_list_serves_as_an_index_and_as_a_value():
    positions = freeze([2, 0])
    assert np.arange(6).reshape(3, 2)[positions].tolist() == [[4, 5], [0, 1]]
    for twin in (pickle.loads(pickle.dumps(positions)), copy.deepcopy(positions)):
        assert type(twin) is FrozenList and twin == [2, 0] and hash(twin) == hash(positions)
