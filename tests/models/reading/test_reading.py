"""Models as papers print them. A figure is right, or it is withheld with a question that one line answers."""

import json
import pickle

import numpy as np
import pytest

import hivdash
from hivdash.analysis.checks.text_warnings import text_warnings
from hivdash.formats import questions
from hivdash.formats.rewriting import with_line
from tests.cases import DATA, READING, TEXTS, typed
from tests.models.reading.independent import RIGHT, sir

EXPECTED = json.loads((DATA / "reading/expected.json").read_text())
ASKED = {
    "recruitment-ambiguous",
    "campaigns",
    "gonorrhoea-shares",
    "sis-expanded",
    "kermack-mckendrick",
    "no-infected-line",
}


def answered(name, label, ask=questions.population_question):
    (answer,) = (each for each in ask(typed(name).model).answers if each.label.startswith(label))
    return typed(with_line(READING[name], answer.lines))


def without_infected_line(text):
    return "\n".join(line for line in text.splitlines() if not line.startswith("infected:"))


@pytest.mark.parametrize("name", EXPECTED)
def test_the_figures_of_texts_that_were_misread(name):
    case = typed(name)
    analysis, run = hivdash.analyse(case), hivdash.simulate(case)
    ours = {
        "prevalence": lambda: analysis.endemic.prevalence,
        "r0": lambda: analysis.r0,
        "r0_person_to_person": lambda: analysis.r0_person_to_person,
        "disease_deaths": lambda: run.total(run.disease_deaths),
        "deaths_at_0": lambda: run.disease_deaths[0],
        "incidence_at_0": lambda: round(run.new_infections[0]),
        "effective_r_at_0": lambda: run.effective_r[0],
        "levers": lambda: [lever.parameter for lever in hivdash.planner_problem(case).levers],
        "S_at_100": lambda: round(run["S"][-1], 2),
        "suggested_infected": lambda: list(case.model.roles.reading.suggested),
    }
    for key, right in EXPECTED[name].items():
        assert ours[key]() == (pytest.approx(right, rel=1e-7) if isinstance(right, float) else right), key


@pytest.mark.parametrize("name", RIGHT)
def test_the_figures_agree_with_independent_code(name):
    right, analysis, run = RIGHT[name](), hivdash.analyse(typed(name)), hivdash.simulate(typed(name), 3)
    assert analysis.r0 == pytest.approx(right.r0, rel=1e-8)
    assert (analysis.endemic and analysis.endemic.prevalence) == (right.prevalence and pytest.approx(right.prevalence))
    for ours, theirs in ((run.new_infections, right.incidence), (run.disease_deaths, right.disease_deaths)):
        assert theirs is None or ours[0] == pytest.approx(theirs, rel=1e-9)


@pytest.mark.parametrize("name", READING)
def test_a_correct_text_gets_no_warning_and_an_ordinary_one_no_question(name):
    model = typed(name).model
    assert text_warnings(model) == []
    assert any("?" in note.text for note in model.notes) == (name in ASKED)
    assert hivdash.parse_model(hivdash.model_text(model)) == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("name", sorted(READING.keys() - {"no-infected-line"}))
def test_the_run_does_not_depend_on_the_infected_line(name):
    runs = [hivdash.simulate(typed(text), 40).states for text in (READING[name], without_infected_line(READING[name]))]
    assert runs[1] == pytest.approx(runs[0], rel=1e-6, abs=0)


def test_states_that_only_decay_keep_their_digits():
    run = hivdash.simulate(typed("x' = -x; y' = x - 2*y; z' = 1 - z; x(0) = 1; z(0) = 1; horizon: 200"), 5)
    assert run["y"][1:] == pytest.approx(np.exp(-run.t[1:]), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "infected"),
    [
        ("sica", "I C A"),
        ("within-host", "L I V"),
        ("malaria", "Eh Ih Rh Ev Iv"),
        ("two-strains", "I1 I2"),
        ("cell-delay", "I"),
        ("total-as-state", "I1 I2 A"),
        ("ross-macdonald", "x y"),
        ("water", "I B"),
        ("prey-and-predator", "I"),
        ("immune-response", "y v"),
        ("campaigns", "Y"),
        ("deaths-as-a-state", "E I"),
        ("relapse-not-listed", "E I T R"),
    ],
)
def test_the_infected_are_suggested(name, infected):
    model = typed(without_infected_line(TEXTS.get(name) or READING[name])).model
    assert set(model.roles.reading.suggested) == set(infected.split()) and not model.infected


def test_predators_and_prey_are_not_taken_for_an_epidemic():
    assert not typed("x' = x - 0.1*x*z; z' = 0.02*x*z - 0.3*z; x(0) = 9; z(0) = 2").model.roles.reading.suggested


def test_a_completed_list_is_said():
    analysis = hivdash.analyse(typed("exposed-not-listed"))
    assert analysis.r0_note == "E carries infection too, so it is counted as infected."
    assert analysis.r0_note in [note.text for note in analysis.scenario.model.notes]


def test_an_unknown_population_withholds_the_prevalence_everywhere():
    case = typed("recruitment-ambiguous")
    summary = hivdash.compare(case, case).other
    assert hivdash.simulate(case).prevalence is hivdash.analyse(case).endemic_prevalence is None
    assert summary.endemic_prevalence is summary.deaths is hivdash.elasticities(case).endemic_prevalence is None
    assert hivdash.long_run(case).sentence.endswith(("at I = 212.", "at I = 213."))  # it is 212.5
    assert "not known" in hivdash.goal_seek(case, "beta", prevalence=0.01).message
    assert not np.nan_to_num(hivdash.regime_map(case, "beta", "nu", 5).prevalence).any()
    with pytest.raises(hivdash.SettingError, match="What becomes of those who leave I"):
        hivdash.fit(case, hivdash.Series((1, 2, 3, 4, 5), (1, 2, 3, 4, 5)), "percent")


def test_each_answer_gives_its_own_figure():
    living = sir(100, 0.02, lambda s, i, r: 2e-4 * s * i, 0.3, [3000, 10, 0])
    dying, recovering = (hivdash.analyse(answered("recruitment-ambiguous", x)) for x in ("They die", "They live on"))
    assert recovering.endemic_prevalence == pytest.approx(living)
    assert dying.endemic_prevalence == pytest.approx(212.5 / 1812.5)
    assert hivdash.simulate(dying.scenario).disease_deaths[0] == pytest.approx(3)
    assert not hivdash.simulate(recovering.scenario).disease_deaths.any()
    assert hivdash.analyse(answered("sis-expanded", "It is N")).endemic_prevalence == pytest.approx(0.6)
    men = hivdash.analyse(answered("gonorrhoea-shares", "y")).endemic
    assert men.prevalence == men.state["y"]


@pytest.mark.parametrize(
    ("people", "size"), [("Lambda/mu", 5000), ("2000", 2000), ("2 S + I", 3412.5), ("S I", 1812.5)]
)
def test_the_population_can_be_a_formula(people, size):
    case = typed(READING["recruitment-ambiguous"] + f"people: {people}")
    assert hivdash.analyse(case).endemic_prevalence == pytest.approx(212.5 / size)
    assert hivdash.parse_model(hivdash.model_text(case.model)) == case.model


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("people: Lamda/mu", "did you mean Lambda"),
        ("people: mu - 1", "must be above 0"),
        ("people: S + I(t - 1)", "delay"),
        ("people: S, Q", "is not a state"),
        ("deaths: nuu", "did you mean nu"),
    ],
)
def test_a_bad_line_names_its_cause(line, cause):
    with pytest.raises(hivdash.ModelError, match=f"line 7: .*({cause})"):
        typed(READING["recruitment-ambiguous"] + line)


def test_a_constant_population_follows_its_slider_and_its_timed_changes():
    case = typed("one-equation", {"N@50": 2e7})
    run = hivdash.simulate(case, [40, 60])
    assert run["N"].tolist() == [1e7, 2e7] and run.prevalence == pytest.approx(run["I"] / [1e7, 2e7])
    assert hivdash.elasticities(case).endemic_prevalence == pytest.approx({"N": 0, "beta": 2, "gamma": -2}, abs=1e-8)
    assert hivdash.goal_seek(case, "beta", prevalence=0.5).value == pytest.approx(0.4)


def test_a_closed_population_without_its_removed_keeps_its_first_size():
    run = hivdash.simulate(typed("kermack-mckendrick", {"init.S": 999}))
    assert run.prevalence == pytest.approx(run["I"] / 1000)


@pytest.mark.parametrize("name", ["sir-shares", "total-beside-s", "sis-logistic"])
def test_a_fit_uses_the_same_population(name):
    truth = typed(name, t_end=20)
    free = truth.model.parameter_names[1 if name == "sis-logistic" else truth.model.parameter_names.index("beta")]
    series = hivdash.Series(tuple(range(2000, 2021)), tuple(100 * hivdash.simulate(truth, 21).prevalence))
    found = hivdash.fit(truth.change({free: 1.3 * truth[free]}), series, "percent", [free])
    assert found.scenario[free] == pytest.approx(truth[free], rel=1e-3)


def test_by_chance_a_death_leaves_its_class_and_the_total_at_once():
    """With S, I and N, the difference is R. It starts at 0, and nobody enters it without recovery."""
    found = hivdash.stochastic(typed("total-beside-s", {"gamma": 0, "t_end": 5}), 5, size=400, exact=True)
    s, i, n = (found.examples[state] for state in "SIN")
    assert (n == s + i).all() and np.ptp(n) > 0


def test_chance_takes_its_size_from_the_population():
    found = hivdash.stochastic(typed("one-equation", t_end=300), 40, size=3000, points=4)
    assert found.quantiles["I"][0.75][0] == 1 and found.quantiles["I"][0.95][-1] == pytest.approx(1000, rel=0.15)


def test_cells_are_not_called_people():
    assert hivdash.long_run(typed("cells")).sentence.endswith("12% of the cells.")
