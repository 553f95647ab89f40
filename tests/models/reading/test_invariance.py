"""Changes to a text that leave its epidemic as it is must leave each figure as it is, or withhold it."""

import random
import re
from dataclasses import dataclass, replace

import pytest

import hivdash

NAME = re.compile(r"[A-Za-z]\w*")


@dataclass(frozen=True)
class Epidemic:
    """A model as equations, in a form that is easy to rewrite."""

    rates: dict  # by state
    values: dict
    start: dict
    infected: tuple
    size_powers: dict  # the power of the population's scale by which a parameter grows with it
    force_formula: str  # of the force of infection, which the rates call foi

    @property
    def text(self):
        lines = [f"infected: {', '.join(self.infected)}", "horizon: 30", f"foi = {self.force_formula}"]
        lines += [f"{name} = {value!r}" for name, value in self.values.items()]
        lines += [f"{state}' = {rate}" for state, rate in self.rates.items()]
        return "\n".join(lines + [f"{state}(0) = {level!r}" for state, level in self.start.items()])


def epidemic(equations, force, values, start, infected, **size_powers):
    rates = dict(equation.strip().split("' = ") for equation in equations.split(";"))
    return Epidemic(rates, values, dict.fromkeys(rates, 0.0) | start, tuple(infected.split()), size_powers, force)


USUAL = {"beta": 0.6, "gamma": 0.15, "d": 0.05}
VITAL = USUAL | {"mu": 0.02}
START = {"S": 990.0, "I": 10.0}
EPIDEMICS = {
    "closed": epidemic(
        "S' = -foi*S; I' = foi*S - gamma*I; R' = gamma*I", "beta*I/(S + I + R)", USUAL, START, "I"
    ),
    "the dead in the total": epidemic(
        "S' = -foi*S; I' = foi*S - (gamma + d)*I; R' = gamma*I; D' = d*I", "beta*I/(S + I + R + D)", USUAL, START, "I"
    ),
    "a constant total": epidemic(
        "S' = -foi*S; E' = foi*S - k*E; I' = k*E - (gamma + d)*I; R' = gamma*I; D' = d*I",
        "beta*I/N", USUAL | {"k": 0.3, "N": 1000.0}, START, "E I", N=1,
    ),
    "the recovered left out": epidemic(
        "S' = mu*N - foi*S - mu*S; I' = foi*S - (gamma + mu)*I", "beta*I/N", VITAL | {"N": 1000.0}, START, "I", N=1
    ),
    "recruitment and AIDS": epidemic(
        "S' = B - foi*S - mu*S; I' = foi*S - (k + mu)*I; A' = k*I - (d + mu)*A",
        "beta*I/(S + I + A)", VITAL | {"k": 0.1, "B": 20.0}, START, "I A", B=1,
    ),
    "births that follow the population": epidemic(
        "S' = mu*(S + I + R) - foi*S - mu*S; I' = foi*S - (gamma + d + mu)*I; R' = gamma*I - mu*R",
        "beta*I/(S + I + R)", VITAL, START, "I",
    ),
    "mass action with waning": epidemic(
        "S' = B - foi*S - mu*S + w*R; I' = foi*S - (gamma + d + mu)*I; R' = gamma*I - (w + mu)*R",
        "beta*I", VITAL | {"beta": 6e-4, "w": 0.05, "B": 20.0}, START, "I", B=1, beta=-1,
    ),
    "a pathogen in water": epidemic(
        "S' = B - foi*S - mu*S; I' = foi*S - (gamma + mu)*I; R' = gamma*I - mu*R; W' = p*I - c*W",
        "beta*W/(K + W)", VITAL | {"B": 20.0, "p": 10.0, "c": 0.4, "K": 3e4}, START, "I W", B=1, K=1,
    ),
}  # fmt: skip


def with_names(model, names):
    def rewritten(formula):
        return NAME.sub(lambda match: names.get(match[0], match[0]), formula)

    return replace(
        model,
        rates={rewritten(state): rewritten(rate) for state, rate in model.rates.items()},
        values={rewritten(name): value for name, value in model.values.items()},
        start={rewritten(state): level for state, level in model.start.items()},
        infected=tuple(map(rewritten, model.infected)),
        force_formula=rewritten(model.force_formula),
    )


def numbered(names, prefix, chance):
    return {name: f"{prefix}{k}" for name, k in zip(names, chance.sample(range(1, 30), len(names)), strict=True)}


def with_states_renamed(model, chance):
    return with_names(model, numbered(model.rates, "y", chance))


def with_everything_renamed(model, chance):
    return with_names(model, numbered(model.rates, "y", chance) | numbered(model.values, "q", chance))


def reordered(model, chance):
    def shuffled(mapping):
        return dict(chance.sample(list(mapping.items()), len(mapping)))

    return replace(model, rates=shuffled(model.rates), values=shuffled(model.values), start=shuffled(model.start))


def rescaled(model, chance):
    scale = chance.choice([1e-5, 1e-3, 7e-4, 0.02, 40, 1e5])
    values = {name: value * scale ** model.size_powers.get(name, 0) for name, value in model.values.items()}
    return replace(model, values=values, start={state: scale * level for state, level in model.start.items()})


def with_a_counter(model, chance):
    counted = chance.choice(["foi*S", "gamma*I", "I"] if "gamma*I" in model.rates.get("R", "") else ["foi*S", "I"])
    name = chance.choice(["C", "K1", "Z", "cum"])
    rates = chance.choice([{name: counted} | model.rates, model.rates | {name: counted}])
    return replace(model, rates=rates, start=model.start | {name: 0.0})


def split_in_two(model, chance):
    """Two groups that mix freely and differ only in size. A pathogen is shared."""
    shares = {"1": (share := chance.choice([0.5, 0.25])), "2": 1 - share}
    hosts = [state for state in model.rates if state != "W"]

    def summed(formula):
        return NAME.sub(lambda match: f"({match[0]}1 + {match[0]}2)" if match[0] in hosts else match[0], formula)

    def of_group(formula, group):
        names = {state: state + group for state in hosts} | {name: f"{shares[group]}*{name}" for name in ("B", "N")}
        return NAME.sub(lambda match: names.get(match[0], match[0]), formula)

    rates = {state + group: of_group(model.rates[state], group) for group in shares for state in hosts}
    start = {state + group: shares[group] * model.start[state] for group in shares for state in hosts}
    shared = model.rates.keys() - hosts
    return replace(
        model,
        rates=rates | {state: summed(model.rates[state]) for state in shared},
        start=start | {state: model.start[state] for state in shared},
        infected=tuple(state for state in (*rates, *shared) if state.rstrip("12") in model.infected),
        force_formula=summed(model.force_formula),
    )


def figures(model):
    """Those that do not depend on the population's scale. None stands for one that is withheld."""
    scenario = hivdash.scenario(hivdash.parse_model(model.text))
    analysis, run = hivdash.analyse(scenario), hivdash.simulate(scenario, 61)
    infections = run.total(run.new_infections)
    return {
        "r0": analysis.r0,
        "endemic prevalence": analysis.endemic_prevalence,
        "last prevalence": None if run.prevalence is None else run.prevalence[-1],
        "deaths per infection": run.total(run.disease_deaths) / infections
        if scenario.model.roles.reading.knows_deaths
        else None,
    }


@pytest.fixture(scope="module", params=EPIDEMICS)
def original(request):
    model = EPIDEMICS[request.param]
    return model, figures(model)


def test_the_usual_form_has_every_figure(original):
    assert None not in original[1].values()


@pytest.mark.parametrize(
    "change", [with_states_renamed, with_everything_renamed, reordered, rescaled, with_a_counter, split_in_two]
)
def test_a_figure_stays_or_is_withheld(original, change):
    model, before = original
    for seed in range(4):
        changed = change(model, random.Random(seed))
        after = figures(changed)
        shown = {name: value for name, value in after.items() if value is not None}
        assert shown == pytest.approx({name: before[name] for name in shown}, rel=1e-5, abs=1e-12), changed.text
        assert "r0" in shown
        if change is reordered:
            assert shown.keys() == before.keys(), changed.text
