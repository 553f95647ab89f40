"""Holds every proof about the endemic state against runs from many starts, in seeded random models.

The runs use SciPy and evaluate the flows' own text, so they share no code with the proofs. The search is also given the
models that are known not to be globally stable, which the step itself would have refused before searching.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import odeint

import hivdash
from hivdash.derivation.endemic_stability.proof import find_proof
from hivdash.derivation.endemic_stability.system import NoProof
from hivdash.derivation.endemic_stability.writing import written
from hivdash.derivation.steps import Steps
from tests.cases import typed

MODEL_COUNT = 360
STARTS = 12
HALVINGS = 60  # of a small disturbance, for which each run goes on
INCIDENCES = [
    *["b*S*{0}"] * 4,
    *["b*S*{0}/(1 + h*I)"] * 2,
    *["b*S*{0}/({1})"] * 3,
    "b*S*{0}/(1 + h*S)",
    "b*S*{0}/(1 + n*S + h*I)",
    "b*S*{0}*I/(1 + h*I*I)",
]


class RandomModel(NamedTuple):
    flows: list[tuple[str, str, str]]  # source, target and rate
    infected: list[str]
    values: dict[str, float]

    @property
    def states(self):
        return list(dict.fromkeys(end for flow in self.flows for end in flow[:2] if end))

    def scenario(self):
        lines = [f"infected: {', '.join(self.infected)}", *(f"{a} -> {b}: {rate}" for a, b, rate in self.flows)]
        lines += [f"{name} = {value:.3g}" for name, value in self.values.items()]
        return typed("\n".join([*lines, *(f"{state}(0) = 1" for state in self.states)]))


def spread(random, value, factor):
    return float(f"{value * factor ** random.uniform(-1, 1):.3g}")


def compartments(random):
    """Return a model with a random choice of stages, incidence and ways back."""
    states = ["S", "I", *(state for state in "VEAR" if random.random() < 0.35)]
    first = "E" if "E" in states else "I"
    infectious = "(I + e*A)" if "A" in states and random.random() < 0.6 else "I"
    incidence = random.choice(INCIDENCES).format(infectious, " + ".join(states))
    flows = [("S", first, incidence)]
    if random.random() < 0.9:
        flows += [("", "S", "L"), *((state, "", f"m*{state}") for state in states)]
        if random.random() < 0.5:
            flows.append(("I", "", "d*I"))
    else:  # births replace deaths
        flows += [(state, "S", f"m*{state}") for state in states[1:]]
    optional = [
        (1, "S", "V", "v*S"),
        (0.5, "V", "S", "u*V"),
        (0.6, "V", first, "s*" + incidence.replace("b*S", "b*V")),
        (1, "E", "I", "k*E"),
        (0.1, "E", "I", "x*E*I"),
        (1, "I", "A", "a*I"),
        (0.4, "A", "I", "c*A"),
        (1, "I", "R", "g*I"),
        (0.3, "R", "S", "w*R"),
        (0.3, "R", "I", "q*R"),
        (0.15, "R", first, "y*R*I"),
        (0.2, "I", "S", "f*I"),
        (0.1, "I", "S", "z*I/(1 + j*I)"),
    ]
    for chance, source, target, rate in optional:
        if source in states and target in states and random.random() < chance:
            flows.append((source, target, rate))
    names = {letter for _, _, rate in flows for letter in rate if letter.isalpha()} - set(states)
    typical = {"b": 4, "m": 0.2, "L": 1}
    values = {name: spread(random, typical.get(name, 0.5), 4) for name in sorted(names)}
    return RandomModel(flows, [state for state in "EIA" if state in states], values)


def growing_cells(random):
    """Return a model of target cells with logistic growth, on either side of its Hopf point."""
    flows = [("", "T", "s + r*T"), ("T", "", "d*T + c*T*T"), ("T", "Y", "k*T*V"), ("Y", "", "a*Y")]
    flows += [("", "V", "p*Y"), ("V", "", "u*V")]
    typical = {"s": 0.1, "r": 1, "d": 0.3, "c": 0.1, "k": 1.5, "a": 1, "p": 2, "u": 1}
    return RandomModel(flows, ["Y", "V"], {name: spread(random, value, 4) for name, value in typical.items()})


def campaigns(random):
    """Return a model in which campaigns follow cases and protect people, which has a Hopf point too."""
    flows = [("", "S", "L"), ("S", "I", "b*S*I"), ("S", "P", "l*S*M"), ("", "M", "k*I"), ("M", "", "z*M")]
    flows += [("S", "", "m*S"), ("P", "", "m*P"), ("I", "", "(m + d)*I")]
    typical = {"L": 1, "b": 2, "l": 5, "k": 2, "z": 0.3, "m": 0.05, "d": 2}
    return RandomModel(flows, ["I"], {name: spread(random, value, 3) for name, value in typical.items()})


def leaky_vaccine(random):
    """Return a model with a leaky vaccine, near its backward bifurcation."""
    flows = [("", "S", "m"), ("S", "I", "b*S*I"), ("S", "V", "v*S"), ("V", "I", "s*b*V*I"), ("I", "S", "c*I")]
    flows += [(state, "", f"m*{state}") for state in "SIV"]
    typical = {"m": 0.03, "b": 30, "v": 1.5, "s": 0.1, "c": 4.5}
    return RandomModel(flows, ["I"], {name: spread(random, value, 1.4) for name, value in typical.items()})


def few_beds(random):
    """Return a model whose treatment saturates, near its backward bifurcation."""
    flows = [("", "S", "L"), ("S", "I", "b*S*I"), ("S", "", "m*S"), ("I", "", "d*I + r*I/(1 + h*I)")]
    typical = {"L": 1, "b": 0.3, "m": 0.2, "d": 0.4, "r": 1.2, "h": 3}
    return RandomModel(flows, ["I"], {name: spread(random, value, 2) for name, value in typical.items()})


FAMILIES = [*[compartments] * 7, growing_cells, growing_cells, campaigns, leaky_vaccine, few_beds]


def ends_of_runs(model, equilibrium, proof, random):
    """Return where runs from scattered starts end, relative to the equilibrium. They are solved in logarithms."""
    states = model.states
    centre = np.array([equilibrium.state[state] for state in states])
    starts = centre * 10 ** random.uniform(-3, 1.5, (STARTS, len(states)))
    if any(population.is_conserved for population in proof.system.held):
        starts *= centre.sum() / starts.sum(axis=1, keepdims=True)
    rates = compile(", ".join(rate for _, _, rate in model.flows), "flows", "eval")

    def growth(logarithms, _time):
        levels = dict(zip(states, np.exp(logarithms.clip(-300, 300)).reshape(STARTS, -1).T, strict=True))
        change = dict.fromkeys(["", *states], 0.0)
        for (source, target, _), rate in zip(model.flows, eval(rates, model.values | levels), strict=True):
            change[source] = change[source] - rate
            change[target] = change[target] + rate
        return np.transpose([change[state] / levels[state] for state in states]).ravel()

    times = [0, 500 + HALVINGS * equilibrium.halving_time]
    band = len(states) - 1
    run = odeint(growth, np.log(starts).ravel(), times, ml=band, mu=band, rtol=1e-6, atol=1e-6, mxstep=100_000)
    return np.exp(run[-1]).reshape(STARTS, -1) / centre


def kind_of_counterexample(analysis):
    if analysis.endemic.verdict == "unstable":
        return "past a Hopf point" if analysis.endemic.oscillates else "unstable"
    return "backward bifurcation" if len(analysis.stable) > 1 else None


def assert_proof_holds(model, analysis, proof, random):
    assert kind_of_counterexample(analysis) is None, model
    assert ends_of_runs(model, analysis.endemic, proof, random) == pytest.approx(1, abs=1e-3), model


@pytest.mark.slow
def test_no_proof_is_contradicted_by_runs_from_many_starts():
    counts = Counter()
    for seed in range(MODEL_COUNT):
        random = np.random.default_rng(seed)
        family = FAMILIES[seed % len(FAMILIES)]
        model = family(random)
        scenario = model.scenario()
        analysis = hivdash.analyse(scenario)
        if analysis.endemic is None:
            continue
        counts[kind_of_counterexample(analysis)] += 1
        try:
            proof = find_proof(Steps(scenario).sheet, analysis.endemic.state)
        except NoProof:
            continue
        written(proof)  # which checks the printed derivative
        assert_proof_holds(model, analysis, proof, random)
        if proof.hypotheses.conditions:
            counts["proved at these values"] += 1
            continue

        # A proof for all values must hold at quite different ones. Only the first family has no counterexample in it.
        counts["proved"] += 1
        assert family is compartments, model
        other = model._replace(values={name: spread(random, value, 10) for name, value in model.values.items()})
        analysis = hivdash.analyse(scenario.change(other.values))
        if analysis.endemic:
            counts["held at other values"] += 1
            assert_proof_holds(other, analysis, proof, random)
    least = {"proved": 60, "held at other values": 40, "proved at these values": 10}
    least |= {"past a Hopf point": 15, "backward bifurcation": 15}
    assert all(counts[kind] >= count for kind, count in least.items()), counts
