"""Each export is run in the program that it is for, and compared with our run."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import hivdash
from tests.cases import MODELS, TEXTS, TIME, age_groups, starters, typed
from tests.peers import assert_same, in_octave, in_python, in_r, in_roadrunner, in_xppaut

AWKWARD = """title: "<b> & 100% _odd_ \\ ''' coding: utf-7"
infected: I, i
lambda = 0.3; Lambda = 2; transmission_rate = 0.9; transmission_ratio = 0.5; time = 0.2; delay = 1.5; rates = 2; Ж = 0.1
season = 1 + 0.3*cos(2*pi*t/5)*tanh(t)*abs(sin(t))
policy = if(t < 4, 1, if(t > 9, 0.8, 0.2)) + step(t - 12)*min(0.1, max(t - 13, 0)) + if(rates == 2, 0, 9)
S' = Lambda - transmission_rate*season*policy*S*(I + i)/(1 + sqrt(S)^delay^0.5) - Ж*S
I' = transmission_rate*season*policy*S*(I + i)/(1 + sqrt(S)^delay^0.5) - (lambda + time)*I
i' = lambda*I - transmission_ratio*log(rates + exp(-t))*i
S(0) = 10*rates; I(0) = 1
share = 100*I/(S + I + i) "Share" "%"
outputs: share
horizon: 20
"""
LAGGED = "k = 0.6; tau = 1.5; w = 0.4\nF = k*x*(1 + step(t - 3))\n"
LAGGED += "x' = 1 - F(t - tau)/4 - x*y(t - w); y' = x - y\nx(0) = 1\nhorizon: 12"
CASES = {name: hivdash.scenario(name) for name in MODELS}
CASES |= {name: typed(name) for name in ("sica", "within-host", "cell-delay", "growing")}
CASES |= {
    "awkward": typed(AWKWARD, rates=2, delay=1.2),
    "lagged": typed(LAGGED),
    "large": typed(age_groups(12), t_end=5),
}
EVENTS = """infected: I
horizon: 40
b = 0.9; g = 0.3; cut = 0; p = 0.2; gap = 7; upper = 80
N = S + I + R
treat = table(t, 5: 0, 15: 0.1, 30: 0.02) + steps(t, 0: 0, 20: 0.05) + 0.01*mod(t, 3) + 0.01*ceil(t/9)*atan(t)
-> S: 20
S -> I: b*(1 - cut)*S*I/N
I -> R: (g + treat)*I
2 R -> S: 0.01*R
at 0: I = I + 5
every gap from 2.01 until 25: S = (1 - p)*S, R = R + p*S
when I > upper and (t > 1.5 or S < 100): cut = 0.7, R = R + I/N
when I < upper/2: cut = 0
at 33.01: R = if(cut == 0, R + 9, R), S = if(S >= 50, S + 20, S)
S(0) = 995; I(0) = 5
"""
CASES["events"] = typed(EVENTS)
CASES["from 0"] = typed("x' = -x; y' = 0.3*x(t - 0.4); horizon: 3.3\nevery 1 from 0: x = x + 1")
CASES["delay and when"] = typed("x' = -x; y' = 0.3*x(t - 0.4); x(0) = 1; horizon: 3.3\nwhen x < 0.5: x = x + 1")
CASES |= {name: typed(TIME[name], t_end=29.9) for name in ("lockdown", "pulses")}
CASES["groups"] = typed("sexes-and-ages", {"C[young,old]": 0.3, "mu.scale": 1.5, "init.I[women,old]": 7})
CASES["groups in time"] = typed("""index i, j: 1..3
infected: I
horizon: 20
b[i] = 0.9, 0.5, 0.7; p[i] = 0.1, 0.2, 0.3
dS[i]/dt = 5 - b[i]*S[i]*sum(j, I[j])/900
dI[i]/dt = b[i]*S[i]*sum(j, I[j])/900 - 0.3*I[i]
at 4.01: S[i] = (1 - p[i])*S[i], b[2] = 0.1
S[i](0) = 100*i; I[1](0) = 5
""")
_POINTS = ", ".join(f"{day}: {1 + 0.2 * np.sin(day / 9):.3f}" for day in range(40))
CASES["long tables"] = typed(f"x' = table(t, {_POINTS}) - x*steps(t, {_POINTS}); x(0) = 1; horizon: 39.5")
CASES["tables in events"] = typed(f"x' = -x; x(0) = 1; horizon: 30\nevery 1 from 0.515: x = x + table(t, {_POINTS})")
CASES["waves"] = hivdash.scenario("media", {"init.Y_H": 7}, delta=0.5, mu=0.005, lambda_=0.004)


def compare(case, table, tolerance):
    ours = hivdash.simulate(case, len(table))
    assert table[:, 0] == pytest.approx(ours.t, rel=1e-6)
    assert_same(ours.states, table[:, 1 : 1 + len(case.model.states)], tolerance)
    return ours


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_script_runs_in_plain_python(name, tmp_path):
    text = hivdash.export_model(CASES[name], "python")
    assert "import hivdash" not in text
    compare(CASES[name], in_python(text, tmp_path), 1e-6)


@pytest.mark.parametrize(("format", "peer"), [("r", in_r), ("matlab", in_octave)])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_script_runs_in_r_or_octave(name, format, peer, tmp_path):
    if (name, format) == ("delay and when", "r"):
        pytest.xfail("deSolve keeps the step that went past a root in its history; docs/editor.md says so")
    compare(CASES[name], peer(hivdash.export_model(CASES[name], format), tmp_path), 1e-6)


@pytest.mark.parametrize("format", ["r", "matlab"])
@pytest.mark.parametrize("name", ["media", "complacency", "sica", "within-host"])
def test_a_plain_script_comes_back_with_its_names(name, format):
    case = CASES[name]
    back = hivdash.scenario(hivdash.read_model(io.StringIO(hivdash.export_model(case, format))))
    assert (back.model.state_names, back.model.infected) == (case.model.state_names, case.model.infected)
    assert_same(hivdash.simulate(back, 21).states, hivdash.simulate(case, 21).states, 1e-7)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_ode_file_runs_in_xppaut(name, tmp_path):
    table = in_xppaut(hivdash.export_model(CASES[name], "xppaut"), tmp_path)
    # XPPAUT's fixed steps for delays are only of first order.
    ours = compare(CASES[name], table, 1e-4 if CASES[name].delay else 1e-5)
    if name == "awkward":
        assert_same(ours["share"], table[:, -1], 1e-5)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.delay])
def test_the_sbml_runs_in_roadrunner(name):
    case = CASES[name]
    times = np.linspace(0, case.t_end, 41)
    names = [re.sub(r"\W", "_", name.removesuffix("]")) for name in case.model.state_names]
    compare(case, in_roadrunner(hivdash.export_model(case, "sbml"), times, names), 1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_sbml_is_valid(name):
    import libsbml

    document = libsbml.readSBMLFromString(hivdash.export_model(CASES[name], "sbml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert [e.getMessage() for e in map(document.getError, range(document.getNumErrors())) if e.getSeverity() > 1] == []


@pytest.mark.parametrize("format", ["text", "sbml", "xppaut"])
@pytest.mark.parametrize("name", CASES)
def test_what_goes_out_comes_back(name, format):
    case = CASES[name]
    back = hivdash.scenario(hivdash.read_model(io.StringIO(hivdash.export_model(case, format))), t_end=case.t_end)
    assert_same(hivdash.simulate(back, 21).states, hivdash.simulate(case, 21).states, 1e-7)
    assert (hivdash.analyse(back).r0 or 0) == pytest.approx(hivdash.analyse(case).r0 or 0, rel=1e-9)


@pytest.mark.parametrize("name", ["media", "delay", "within-host"])
def test_the_latex_holds_the_equations(name):
    """Pasted back into a text, they give the same rates."""
    case = CASES[name]
    document = hivdash.export_model(case, "latex")
    equations = re.search(r"\\begin\{align\}(.*)\\end\{align\}", document, re.DOTALL)[1]
    values = re.findall(r"^\$(.*?)\$ &.*& \$(.*?)\$ &", document, re.MULTILINE)
    back = hivdash.scenario(
        hivdash.parse_model(equations + "".join(f"\n{a} = {b}" for a, b in values)), t_end=case.t_end
    )
    point = (1.5 + np.array(case.start)).tolist()
    assert back.start == case.start and back.delay == case.delay
    assert back.model.compiled.rhs(point, back.values) == pytest.approx(case.model.compiled.rhs(point, case.values))


def test_a_models_words_stay_text_in_latex():
    assert r"$<$b$>$ \& 100\% \_odd\_ \textbackslash{}" in hivdash.export_model(CASES["awkward"], "latex")


@pytest.mark.parametrize(
    "text", [*TEXTS.values(), *(model.text for model in starters()), AWKWARD, "a = 1, b = 2 +\n 1\nx' = a*b"]
)
def test_the_text_takes_the_present_values_and_keeps_its_comments(text):
    base = typed(text)
    fixed = {name: 0.9 * x + 1e-3 * (x == 0) for name, x in base.settings.items()}
    for case in (base.change(fixed), base.change({name: fixed[name] for name in list(fixed)[-2:]})):
        written = hivdash.export_model(case)
        assert typed(written).settings == case.settings
        assert re.findall("#.*", written) == re.findall("#.*", text)


def test_the_routes_give_the_files(client):
    for suffix, words in (
        ("txt", "beta = 0.9 ["),
        ("xml", 'value="0.9"'),
        ("ode", "par beta=0.9"),
        ("py", "beta = 0.9"),
    ):
        response = client.get(f"/api/v1/media/model.{suffix}?beta=0.9")
        assert words in response.text and f'filename="media.{suffix}"' in response.headers["Content-Disposition"]
    named = client.post("/api/v1/custom/model.tex", data=AWKWARD).headers["Content-Disposition"]
    assert named == 'attachment; filename="b-100-odd-coding-utf-7.tex"'
    with pytest.raises(hivdash.SettingError, match="format: 'julia' is not one of text, sbml"):
        hivdash.export_model(CASES["media"], "julia")


@pytest.mark.parametrize("label", ["a&#0;b", "a\ufffeb", "a&amp;b", "a &#x1; <b>", "&lt;"])
def test_sbml_is_well_formed_whatever_the_labels(label):
    text = f'title: "{label}"\nk = 1 "{label}"\nx(0) = 1 "{label}"\nx\' = -k*x'
    root = ElementTree.fromstring(hivdash.export_model(typed(text), "sbml").encode())
    written = root.find(".//{*}parameter[@id='k']").get("name")
    # An invisible joiner keeps libSBML from taking the ampersand for the start of an entity.
    assert written.replace("\u2060", "") == label.replace("\ufffe", "\ufffd")
