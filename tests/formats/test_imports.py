"""SBML, odin and XPPAUT files, against the programs that they are for or against equations written out by hand."""

import io
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivdash
from hivdash.web.state import offered
from tests.cases import DATA
from tests.formats.files import listing, parameters, reaction, read, sbml
from tests.peers import assert_same, in_roadrunner, in_xppaut

FILES = DATA / "models"
ODIN, ODE = ((FILES / name).read_text() for name in ("hiv.R", "hiv.ode"))


def test_odin():
    model = hivdash.read_model(FILES / "hiv.R")
    run = hivdash.simulate(hivdash.scenario(model, t_end=40), 9)

    def rates(t, y):
        force = 0.6 * (1 if t < 20 or t > 30 else 0.25 if t >= 25 else 0.5) * y[1] / y.sum()
        return [
            1e4 / 32 - force * y[0] - y[0] / 32,
            force * y[0] - (1 / 32 + 1 / 12) * y[1],
            y[1] / 12 - 17 / 32 * y[2],
        ]

    expected = solve_ivp(rates, (0, 40), [9990, 10, 0], t_eval=run.t, rtol=1e-12, atol=1e-12, method="DOP853").y.T
    assert_same(run.states, expected, 1e-7)
    assert_same(run["prevalence"], 100 * expected[:, 1:].sum(1) / expected.sum(1), 1e-7)
    assert [(each.name, each.label) for each in model.dynamics.outputs] == [
        ("prevalence", "Prevalence"),
        ("lambda", ""),
    ]
    beta, sigma = map(model.parameter, ("beta", "sigma"))
    assert (beta.slider, beta.maximum, beta.label, sigma.minimum) == ((0, 2), 2, "Transmission", 0.01)
    assert hivdash.analyse(run.scenario).r0 == pytest.approx(0.6 / (1 / 32 + 1 / 12))
    assert hivdash.scenario(model, N0=500).start == (490, 10, 0) and "beta.now is called beta_now" in model.text
    wrapped = read(f"library(odin)\ngen <- odin::odin({{\n{ODIN}\n}}, target = 'r')\nplot(gen$new()$run(0:9)[, 2])")
    assert wrapped.dynamics.written_equations == model.dynamics.written_equations


@pytest.mark.parametrize(("default", "early"), [("", 2), (", 7", 7)])
def test_odins_delay(default, early):
    text = f"deriv(x) <- 1\ninitial(x) <- 1\nlag <- delay(2 * x, 3{default})\nderiv(y) <- lag\ninitial(y) <- 0"
    run = hivdash.simulate(hivdash.scenario(read(text)), [3, 5])
    assert run["y"] == pytest.approx([3 * early, 3 * early + 8])


@pytest.mark.slow
def test_xppaut(tmp_path):
    model, table = (
        hivdash.read_model(FILES / "hiv.ode", infected=["I1", "i2"]),
        in_xppaut(ODE.replace("set fast", "#"), tmp_path),
    )
    run = hivdash.simulate(hivdash.scenario(model), len(table))
    assert (model.state_names, model.dynamics.t_end) == (("S", "I1", "i2", "z"), 20) and "Beta" in model.parameter_names
    assert_same(np.column_stack([run.t, run.states, run["prev"], run["tot"], run["odd"]]), table, 2e-4)
    assert "As in XPPAUT, S is 0 before time 0" in model.text
    assert dict(model.presets[0].settings) == {"Beta": 3, "init.S": 50}
    assert hivdash.analyse(run.scenario).r0 == pytest.approx(1.2 / 0.32)


SPECIES = [
    {"id": "T", "initialConcentration": 10},
    {"id": "I", "initialAmount": 1},
    {"id": "V", "initialAmount": 3, "compartment": "blood"},
    {"id": "D", "initialConcentration": 2, "hasOnlySubstanceUnits": "true"},
    {"id": "F", "initialConcentration": 4, "boundaryCondition": "true"},
]
FUNCTION = listing(
    "FunctionDefinitions", '<functionDefinition id="hill">$lambda(x, k, x^2/(k^2 + x^2))$</functionDefinition>'
)
REACTIONS = listing(
    "Reactions",
    reaction("supply", {"F": 1}, {"T": 1}, "cell*k*F", k=0.3),
    reaction("infect", {"T": 1, "V": 1}, {"I": 1}, "cell*k*drug*T*V"),
    reaction("burst", {"I": 1}, {"V": 5, "D": 1}, "cell*k*I*(1 + t)", k=0.7),
    reaction("clear", {"V": 2}, {"V": 1}, "blood*step*V + hill(V, first) + 0.01*burst", step=1.5),
    reaction("die", {"T": 1}, {}, "log10(10 + D)*root(3, 8)*log(2, 4)*2e-2*T"),
)
DRUG = "piecewise(0.2, time > 2 && time <= 5, 0.6, xor(time > 7, time > 9), 1)"
GROWTH = '<rateRule variable="blood">$0.1*blood$</rateRule>'


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("growth", ["", GROWTH])
def test_sbml(level, growth):
    first = listing(
        "InitialAssignments",
        '<initialAssignment symbol="first">$2*V + T$</initialAssignment>',
        '<initialAssignment symbol="T">$50*k + I$</initialAssignment>',
    )
    rules = listing(
        "Rules",
        f'<assignmentRule variable="drug">${DRUG}$</assignmentRule>',
        '<assignmentRule variable="load">$ln(V)$</assignmentRule>',
        '<rateRule variable="t">$0.1*(I - t)$</rateRule>',
        growth,
    )
    text = sbml(
        level, SPECIES, parameters(k=0.2, drug=0, first=0, t=0, load=0) + first + rules + REACTIONS, functions=FUNCTION
    )
    model = read(text, infected=["I", "V"])
    run = hivdash.simulate(hivdash.scenario(model, t_end=10), 21)
    theirs = in_roadrunner(text, run.t, ["[T]", "[I]", "[V]", "D", "t", "load"])
    assert_same(np.column_stack([run[name] for name in ("T", "I", "V", "D", "t_", "load")]), theirs[:, 1:], 1e-6)
    assert {"k", "k_supply", "k_burst", "step_", "F", "cell"} <= set(model.parameter_names)
    assert [each.name for each in model.dynamics.outputs] == ["load"]


def test_simple_reactions_become_flows_and_the_reader_asks_for_the_infected(tmp_path, monkeypatch):
    species = [{"id": name, "initialConcentration": x} for name, x in zip("SIR", (99, 1, 0), strict=True)]
    flows = reaction("a", {"S": 1, "I": 1}, {"I": 2}, "cell*b*S*I"), reaction("c", {"I": 1}, {"R": 1}, "g*I*cell")
    text = sbml(3, species, parameters(b=0.003, g=0.1) + listing("Reactions", *flows))
    unasked = read(text)
    assert "S -> I: b*S*I" in unasked.text and "volume: cell" in unasked.text
    assert (
        "which states are infected" in unasked.notes[0].text and hivdash.analyse(hivdash.scenario(unasked)).r0 is None
    )
    assert hivdash.analyse(hivdash.scenario(read(text, infected="I"))).r0 == pytest.approx(3)
    for name, content in (("a.xml", text), ("b.R", ODIN), ("c.ode", ODE)):
        (tmp_path / name).write_text(content, "utf-16" if name == "a.xml" else "utf-8")
    monkeypatch.setenv("HIVDASH_MODELS", str(tmp_path))
    assert [offered.offered_models()[name].state_names[1] for name in "abc"] == ["I", "I", "I1"]


X = [{"id": "x", "initialConcentration": 1}]
DECAY = listing("Reactions", reaction("r", {"x": 1}, {}, "x"))
EVENT = '\n<listOfEvents><event id="lockdown"><trigger>$time > 1$</trigger><delay>$2$</delay></event></listOfEvents>'
BOMB = "".join(
    f'<functionDefinition id="f{i + 1}">$lambda(x, f{i}(x) * f{i}(x + 1))$</functionDefinition>' for i in range(40)
)
BOMB = listing("FunctionDefinitions", '<functionDefinition id="f0">$lambda(x, x)$</functionDefinition>', BOMB)
START = "deriv(x) <- -x\ninitial(x) <- 1\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (sbml(2, X, DECAY + EVENT), 6, "the delay of the event “lockdown”"),
        (sbml(2, X, listing("Rules", "<algebraicRule>$x - 1$</algebraicRule>")), 5, "the algebraic rule “0 = x - 1”"),
        (sbml(2, X, listing("Reactions", reaction("r", {"x": 1}, {}, "x", "true"))), 5, "the fast reaction “r”"),
        (sbml(3, X, listing("Reactions", reaction("r", {"x": 1}, {}, "factorial(x)"))), 5, "the function “factorial”"),
        (
            sbml(3, X, listing("Reactions", reaction("r", {"x": 1}, {}, "k*x"))),
            5,
            "“k” is used, but the file never sets",
        ),
        (
            sbml(3, X, '<a:listOfDimensions xmlns:a="http://www.sbml.org/sbml/level3/version1/arrays/version1"/>'),
            5,
            "package arrays",
        ),
        (sbml(2, X, "<listOfSurprises/>" + DECAY), 3, "listOfSurprises"),
        (sbml(2, X, DECAY)[:-30], 5, "broken or cut off"),
        (sbml(2, X, "<notes>" + "<p>" * 500 + "</p>" * 500 + "</notes>"), 5, "nested too deeply"),
        (sbml(2, X, listing("Reactions", reaction("r", {"x": 1}, {}, "f40(x)")), functions=BOMB), 5, "too large"),
        ("<html></html>", 1, "“html”, not SBML"),
        (START + "deriv(y[]) <- 1", 3, "the array “y” needs a size"),
        (START + "a <- b[2]", 3, "the array “b” needs a size"),
        (START + "update(y) <- y + 1", 3, "the discrete step"),
        (START + "a <- interpolate(tt, y, 'linear')", 3, "leaves this value open"),
        (START + "a <- interpolate(tt, y)", 3, "interpolation of the kind “spline”"),
        (START + "\na <- t %*% 2", 4, "the operator “%\\*%”"),
        (START + "a <- rnorm(0, 1)", 3, "the function “rnorm”"),
        (START + "a <- user()", 3, "leaves this value open"),
        (START + "a <- 1\n  + 2", 4, "not an odin statement"),
        (START + "a <- b\nb <- a", 3, "circle"),
        (START + "deriv(y) <- x", 3, "needs an initial\\(y\\)"),
        (START + "deriv(y) <- x\n\ninitial(y) <- -1", 5, "would start at -1"),
        (START + "a <- " + "(" * 200 + "1" + ")" * 200, 3, "nested too deeply"),
        ("x'=-x\nglobal 0 x-1 {x=0}\ndone", 2, "“global 0”"),
        ("x'=-f(t)\ntable f f.tab\ndone", 2, "a table in a file of its own"),
        ("x'=-delay(x,1)\n@ dt=-0.1\ndone", 1, "a run that goes backwards"),
        ("x[1..3]'=-x[j]\ndone", 1, "the array"),
        ("x'=y\n0=x+y\nsolve y=0\ndone", 2, "the algebraic rule"),
        ("x'=w\nwiener w\ndone", 2, "the noise"),
        ("x(t+1)=x/2\ndone", 1, "the discrete map"),
        ("x'=x/2\n@ meth=discrete", 2, "the discrete map"),
        ("x'=f(x)\nf(u)=f(u)\ndone", 2, "calls itself"),
        ("par a=1\nx'=a\npar A=2", 3, "set twice"),
        ("x'=-x\ninit y=1", 2, "no equation"),
        ("x'=-delay(x,x)\ndone", 1, "must be constant"),
    ],
)
def test_what_cannot_be_said_is_refused_by_name_and_line(text, line, words):
    with pytest.raises(hivdash.ModelError, match=words) as refusal:
        read(text)
    assert refusal.value.line in ((line, 4) if "circle" in words else (line,))


def test_xml_resolves_no_entity_and_uploads_are_bounded(client, tmp_path):
    (secret := tmp_path / "secret").write_text("hidden words")
    doctype = f'?>\n<!DOCTYPE sbml [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'
    text = sbml(2, X, DECAY).replace("?>", doctype, 1).replace('id="m"', 'id="m" name="&e;"')
    for body, words in ((text, "DOCTYPE"), (text.encode("utf-16"), "DOCTYPE"), (" " * 2**21 + START, "at most 2 MB")):
        response = client.post("/api/v1/translation.json", data=body)
        assert response.status_code == 400 and words in response.json["error"]
    assert "a = ?" in client.post("/api/v1/translation.json", data=START + "a <- user()").json["text"]
    assert client.post("/api/v1/custom/analysis.json?p.beta=1.2", data=ODIN).json["r0"] == pytest.approx(1.2 * 96 / 11)


def test_without_libsbml_the_message_says_what_to_install(monkeypatch):
    text = sbml(2, X, DECAY)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(hivdash.InputError, match="pip install python-libsbml"):
        read(text)


def test_odin_on_one_line_is_not_taken_for_a_desolve_script():
    file = io.StringIO("a <- 2; deriv(x) <- -a*x; initial(x) <- 1")
    file.name = "one.R"
    assert hivdash.read_model(file).state_names == ("x",)
