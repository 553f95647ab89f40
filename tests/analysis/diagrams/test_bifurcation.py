import numpy as np
import pytest

import hivdash
from hivdash.analysis.diagrams.regime_map import OUTCOMES
from tests.analysis.equilibria.test_stability import NEAR_WAVES
from tests.cases import PUBLISHED, REFERENCE, draws


def outcome_at(case, **settings):
    return hivdash.analyse(case.change(settings)).outcome


@pytest.mark.parametrize("expected", REFERENCE["hopf_points"], ids=lambda each: f"{each['model']}-{each['set']}")
def test_reference_hopf_points(expected):
    case = hivdash.scenario(expected["model"], expected["set"])
    points = hivdash.bifurcation(case, expected["vary"], expected["from"], expected["to"]).points
    assert [{"value": p.value, "omega": p.omega} for p in points] == [
        pytest.approx(p, rel=1e-7) for p in expected["points"]
    ]


@pytest.mark.parametrize("model", PUBLISHED)
@pytest.mark.slow
def test_every_point_is_real_and_none_is_missed(model):
    hopf_points = 0
    for case in draws(model, 6, seed=5, around=NEAR_WAVES.get(model)):
        for name in case.model.parameter_names:
            diagram = hivdash.bifurcation(case, name)
            for point in diagram.points:
                sides = {outcome_at(case, **{name: point.value * (1 + nudge)}) for nudge in (-1e-6, 1e-6)}
                assert sides == {"endemic", "waves" if point.type == "hopf" else "dies out"}, (case, name)
                hopf_points += point.type == "hopf"
            scan = diagram.range.spaced(101)
            outcomes = [outcome_at(case, **{name: value}) for value in scan]
            for i in range(100):
                assert outcomes[i] == outcomes[i + 1] or any(scan[i] <= p.value <= scan[i + 1] for p in diagram.points)
    assert (hopf_points > 10) == (model in NEAR_WAVES)


def test_narrow_windows_of_waves_are_found():
    """At a long delay, stability flips many times between two samples of the first scan."""
    case = hivdash.scenario("delay", A=48.5, mu1=9, tau=12)
    diagram = hivdash.bifurcation(case, "mu1", 0, 40)
    outcomes = [outcome_at(case, mu1=value) for value in np.linspace(0, 40, 8000)]
    assert len(diagram.points) == sum(a != b for a, b in zip(outcomes[1:], outcomes[:-1], strict=True)) > 1


def test_the_transcritical_point_is_where_r0_is_one():
    (point,) = hivdash.bifurcation(hivdash.scenario("media"), "beta", 0, 1000).points
    assert (point.type, point.value) == ("transcritical", pytest.approx(0.12, rel=1e-12))


def test_cycles_are_measured_only_when_settled():
    case = hivdash.scenario("delay", A=15)
    late = hivdash.simulate(case.change(t_end=400), 40_001)["i1"][-5000:]
    cycle = hivdash.limit_cycle(case)
    assert (cycle.low, cycle.high) == pytest.approx((late.min(), late.max()), rel=1e-3)
    assert hivdash.limit_cycle(hivdash.scenario("delay", tau=4.004)).status == "not settled"
    assert hivdash.limit_cycle(hivdash.scenario("delay", A=20, tau=2)).status == "leaves the region"


@pytest.mark.parametrize(("model", "x", "y"), [("delay", "tau", "A"), ("media", "beta", "mu")])
def test_the_map_agrees_with_the_verdicts(model, x, y):
    case = hivdash.scenario(model, NEAR_WAVES[model])
    found = hivdash.regime_map(case, x, y, size=15)
    verdicts = [[outcome_at(case, **{x: a, y: b}) for a in found.x] for b in found.y]
    assert np.array(OUTCOMES)[found.outcome].tolist() == verdicts
    assert found.threshold_curve and found.hopf_curve
    for (a, b), _ in found.threshold_curve:
        assert hivdash.analyse(case.change({x: a, y: b})).r0 == pytest.approx(1, abs=1e-3)
    for (a, b), _ in found.hopf_curve:
        root = hivdash.analyse(case.change({x: a, y: b})).endemic.eigenvalues[0]
        assert abs(root.real) < 0.01 * root.imag
