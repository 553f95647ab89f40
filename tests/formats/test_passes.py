"""Each pass of the text's builder, run by itself on what the passes before it have made."""

import pytest

from hivdash.errors import ModelError
from hivdash.formats.building import assembly, control, epidemiology, mathematics, presentation, quantities, timing
from hivdash.formats.building.build import Build
from hivdash.formats.notation import formula_text
from hivdash.formats.text import PASSES
from hivdash.models.control import Lever

# A line that a test adds is line 5.
SIR = "S -> I: beta*S*I/N\nI -> R: gamma*I\nN = S + I + R; beta = 1/2; gamma = 0.1\nS(0) = 1000 - I(0); I(0) = 10\n"


def before(one_pass, text):
    build = Build(text, "my_model")
    for earlier in PASSES[: PASSES.index(one_pass)]:
        earlier(build)
    return build


def after(one_pass, text):
    build = before(one_pass, text)
    one_pass(build)
    return build


def assert_refuses(one_pass, text, reason, line=5):
    build = before(one_pass, text)
    with pytest.raises(ModelError, match=reason) as caught:
        one_pass(build)
    assert caught.value.line == line


def test_every_pass_has_a_test_here():
    assert [each.__name__ for each in PASSES if f"test_{each.__name__}" not in globals()] == []


def test_collect_equations():
    build = after(mathematics.collect_equations, SIR + 'states: R\nC\' = I\n2 R -> S: R "Pairing"')
    assert build.state_names == ["R", "S", "I", "C"]
    assert list(build.definitions) == ["N"]
    assert list(build.equations) == ["C"]
    assert [flow.route for flow in build.written_flows[:2]] == [("S", "I"), ("I", "R")]
    assert [(dict(each.changes), each.name) for each in build.reactions] == [({"R": -2, "S": 1}, "Pairing")]


def test_evaluate_parameters():
    assert after(mathematics.evaluate_parameters, SIR).values == {"beta": 0.5, "gamma": 0.1}
    assert_refuses(mathematics.evaluate_parameters, SIR + "k = 1/0", "has no value")


def test_derive_rates():
    build = after(mathematics.derive_rates, "x' = -loss\nloss = x(t - tau)\nunused = x(t - 3)\ntau = 2")
    assert list(map(formula_text, build.rates)) == ["-x(t - tau)"]
    assert list(map(formula_text, build.delays)) == ["tau"]


def test_evaluate_starts():
    assert after(mathematics.evaluate_starts, SIR).start == {"S": 990, "I": 10, "R": 0}
    assert_refuses(mathematics.evaluate_starts, SIR + "R(0) = -beta", "would start at -0.5")


def test_check_events():
    after(timing.check_events, SIR + "at 3: beta = 0")
    assert_refuses(timing.check_events, SIR + "at 3: N = 0", "N is a definition")
    assert_refuses(timing.check_events, SIR + "every S: beta = 0", "must be constant, and this changes with S")
    assert_refuses(timing.check_events, SIR + "when I == 5: beta = 0", "only passes through")


def test_check_tables_and_past_values():
    check = timing.check_tables_and_past_values
    after(check, SIR + "u = table(t, 1: 0, 2: 1)")
    assert_refuses(check, SIR + "u = table(t, 2: 0, 1: 1)", "1 follows 2")
    assert_refuses(check, SIR + "u = v(t - 1)\nv = beta*I\nat 3: beta = 0", "a parameter has no past")


@pytest.mark.parametrize(
    ("event", "count"),
    [("every 2: I = 0", 1), ("every 2 from 0: I = 0", 0), ("when I > 5: beta = 0", 1), ("when I > 50: beta = 0", 0)],
)
def test_note_surprising_events(event, count):
    assert [note.line for note in after(timing.note_surprising_events, SIR + event).notes] == [5] * count


def test_check_rates_at_start():
    after(mathematics.check_rates_at_start, SIR + "ratio = I/R\nR -> S: if(R > 0, ratio, 0)")
    assert_refuses(mathematics.check_rates_at_start, SIR + "ratio = I/R\nR -> S: ratio", "no value at the start")


def test_check_delays():
    assert_refuses(mathematics.check_delays, SIR + "R -> S: I(t - tau)\ntau = -1", "a delay here is -1")
    nine = " + ".join(f"I(t - {delay})" for delay in range(1, 10))
    assert_refuses(mathematics.check_delays, SIR + f"R -> S: {nine}", "at most 8 delays")


def test_read_declared_roles():
    build = after(epidemiology.read_declared_roles, SIR + "infected: I, R\naids: R")
    assert build.state_roles == {"I": "infected", "R": "aids"}
    assert_refuses(epidemiology.read_declared_roles, SIR + "susceptible: I\ninfected: I", "listed as infected too")


def test_infer_structure():
    text = "S' = -b*S*I\nE' = b*S*I - k*E\nI' = k*E - g*I\nb = 1; k = 2; g = 3\nS(0) = 9; I(0) = 1\ninfected: I"
    build = after(epidemiology.infer_structure, text)
    assert {flow.route for flow in build.flows} == {("S", "E"), ("E", "I"), ("I", None)}
    assert build.state_roles == {"E": "infected", "I": "infected"}


def test_check_declared_flows():
    check = epidemiology.check_declared_flows
    after(check, SIR + "new infections: S -> I\ninfected: I")
    assert_refuses(check, SIR + "pair: S -> R", "there is no flow S -> R")
    assert_refuses(check, SIR + "new infections: I -> R\ninfected: I", "must end in an infected state")


def test_choose_symbols():
    symbols = after(quantities.choose_symbols, SIR + "symbol gamma: ν").symbols
    assert (symbols["beta"], symbols["gamma"]) == ("β", "ν")
    assert_refuses(quantities.choose_symbols, SIR + "symbol gamma: a+b", "a symbol has up to 12")


def test_describe_states():
    states = after(quantities.describe_states, SIR + 'R(0) = 0 [0, 5] "Recovered"\ninfected: I').states
    assert [state.role for state in states] == ["susceptible", "infected", "other"]
    assert (states[2].label, states[2].slider) == ("Recovered", (0, 5))
    assert_refuses(quantities.describe_states, SIR + "R(0) = 0 [-1, 5]", "cannot be negative")


def test_describe_parameters():
    beta, gamma = after(quantities.describe_parameters, SIR + "limits beta: [0, 2]").parameters
    assert (beta.slider, beta.maximum) == ((0.05, 2), 2)
    assert gamma.slider == (0.01, 1)
    assert_refuses(quantities.describe_parameters, SIR + "plausible beta: [-1, 1]", "must lie within")


def test_assemble_dynamics():
    dynamics = after(assembly.assemble_dynamics, SIR + "horizon: 30\noutputs: N\nR(0) = 10*gamma").dynamics
    assert dynamics.t_end == 30
    assert [output.name for output in dynamics.outputs] == ["N"]
    assert list(dynamics.starts) == ["R"]
    assert_refuses(assembly.assemble_dynamics, SIR + "period: 0", "the period is 0")


def test_assign_roles():
    roles = after(epidemiology.assign_roles, SIR + "infected: I\ndeaths: gamma").roles
    assert roles.declared_deaths == ("gamma",)
    assert len(roles.population) == 3


def test_choose_presentation():
    shown = after(presentation.choose_presentation, SIR + "infected: I\ntime: Day").presentation
    assert (shown.title, shown.time_unit) == ("My model", "days")
    assert shown.key_parameters == ("beta", "gamma")
    assert shown.phase_pair == ("S", "I")
    assert_refuses(presentation.choose_presentation, SIR + "phase: S, I, R", "takes two states")


def test_declare_control():
    declared = after(control.declare_control, SIR + "lever gamma: [0, 1] cost 10\nhorizon: 5000").control
    assert declared.levers == (Lever("gamma", 0, 1, 10),)
    assert declared.horizon == 1000
    text = SIR + "minimise at the end: gamma\nlever gamma: [0, 1]"
    assert_refuses(control.declare_control, text, "cannot use the lever gamma")


def test_assemble_model():
    text = SIR + "every 2: I = 0\nR -> S: γR"
    model = after(assembly.assemble_model, text).model
    assert (model.name, model.text) == ("my_model", text)
    assert [note.line for note in model.notes] == [5, 6]


def test_check_presets_and_levers():
    after(assembly.check_presets_and_levers, SIR + "preset Fast: beta = 2")
    assert_refuses(assembly.check_presets_and_levers, SIR + "preset Fast: beta = -2", "beta")
    assert_refuses(assembly.check_presets_and_levers, SIR + "lever gamma: [-1, 1] cost 1", "gamma")


def test_compile_model(monkeypatch):
    build = before(assembly.compile_model, SIR)
    assembly.compile_model(build)
    assert "compiled" in vars(build.model)
    monkeypatch.setattr(assembly, "text_refusal", lambda model: "this cannot be run")
    assert_refuses(assembly.compile_model, SIR, "this cannot be run", line=None)


def test_note_open_questions():
    (note,) = after(assembly.note_open_questions, SIR).model.notes
    assert "Answer with “infected: I”" in note.text
    assert after(assembly.note_open_questions, SIR + "infected: I").model.notes == ()
