"""Events, tables and histories in SBML, odin and XPPAUT files."""

import numpy as np
import pytest

import hivdash
from tests.cases import TIME, typed
from tests.formats.files import listing, parameters, reaction, read, sbml
from tests.peers import assert_same, in_roadrunner, in_xppaut

XY = [{"id": "x", "initialConcentration": 4}, {"id": "y", "initialConcentration": 1}]
DECAY = listing("Reactions", reaction("r", {"x": 1}, {"y": 1}, "cell*k*x"))
TIMES = np.linspace(0, 6, 12)


def event(trigger, at_start="true", reads_first="true", **assigned):
    listed = (f'<eventAssignment variable="{k}">${x}$</eventAssignment>' for k, x in assigned.items())
    opening = f'<event useValuesFromTriggerTime="{reads_first}"><trigger initialValue="{at_start}" persistent="true">'
    return f"{opening}${trigger}$</trigger>{listing('EventAssignments', *listed)}</event>"


def initially(**formulas):
    return listing(
        "InitialAssignments",
        *(f'<initialAssignment symbol="{k}">${x}$</initialAssignment>' for k, x in formulas.items()),
    )


def rules(kind="assignmentRule", **formulas):
    return listing("Rules", *(f'<{kind} variable="{k}">${x}$</{kind}>' for k, x in formulas.items()))


def file_with(*events, before=""):
    return sbml(3, XY, parameters(k=0.5, q=2, later=1) + before + DECAY + listing("Events", *events))


FILES = {
    "by the clock": file_with(event("time >= 2", x="x + 3", k="2*k")),
    "again and again": file_with(event("x < 1", x="3", y="y/2")),
    "a swap in two events": file_with(event("time >= 2", x="y"), event("time >= 2", y="x")),
    "two triggers for one instant": file_with(event("time >= 2", x="7"), event("time >= q", y="x")),
    "true at the start": file_with(event("x > 1", "false", y="9"), event("y > 0", k="5")),
    "at time 0": file_with(event("time >= 0", "false", x="9"), event("time >= 0", y="50")),
    "a chain": file_with(event("time > 1", q="0"), event("q < 1 && x > 0.1", y="0")),
    "repeating": file_with(event("time >= later", x="x + 1", later="later + 1.25")),
    "a value with a formula": file_with(event("time >= 3", k="k/4"), before=initially(k="q/3", later="k")),
    "a compartment resized": file_with(event("time >= 2", cell="5")),
    "a compartment by a rule": file_with(event("time >= 2", q="3"), before=rules(cell="q + time/4")),
    "a rate of change": file_with(event("time >= 2", q="-rateOf(x)"), event("time >= 3", y="q")),
}


@pytest.mark.parametrize("name", FILES)
def test_sbml_events_run_as_in_roadrunner(name):
    run = hivdash.simulate(hivdash.scenario(read(FILES[name])), TIMES)
    assert_same(run.states, in_roadrunner(FILES[name], TIMES, ["[x]", "[y]"])[:, 1:], 1e-7)


def test_events_that_go_by_the_clock_say_so():
    assert "at 2: x = x + 3, k = 2*k" in read(FILES["by the clock"]).text
    assert "every 1.25 from 1: x = x + 1\n" in read(FILES["repeating"]).text


def test_an_order_that_cannot_be_kept_is_remarked():
    assert "at one instant" in read(file_with(event("time >= 2", x="y"), event("time >= q", y="x"))).text


def test_an_order_that_matters_is_exported():
    case = typed("x' = 0; x(0) = 1; horizon: 2\nat 1: x = x + 1\nat 1: x = 3*x\nat 1: x = x + 5")
    assert hivdash.simulate(case)["x"][-1] == pytest.approx(11)
    assert in_roadrunner(hivdash.export_model(case, "sbml"), [0, 2], ["x"])[-1, 1] == 11


def test_an_initial_assignment_in_time_is_a_history():
    body = parameters(lag=0) + initially(x="2 + sin(time)") + rules(lag="delay(x, 1)")
    text = sbml(3, XY[:1], body + listing("Reactions", reaction("r", {}, {"x": 1}, "cell")))
    assert hivdash.simulate(hivdash.scenario(read(text)), [0.25, 3])["lag"] == pytest.approx([2 - np.sin(0.75), 4])


def test_rate_of_is_known_by_its_address():
    body = parameters(k=0.5, speed=0) + rules(speed="rateOf(x)") + DECAY
    text = sbml(3, XY, body).replace("version1/core", "version2/core").replace('version="1">', 'version="2">')
    text = text.replace(' fast="false"', "").replace("> rateOf <", "> sin <")
    assert "> sin <" in text
    assert hivdash.simulate(hivdash.scenario(read(text)), [2])["speed"] == pytest.approx([-2 / np.e])


def test_a_local_parameter_may_shadow_a_species_reference():
    text = sbml(3, XY[:1], listing("Reactions", reaction("r", {}, {"x": 3}, "cell*n", n=5)))
    text = text.replace('species="x"', 'id="n" species="x"')
    assert hivdash.simulate(hivdash.scenario(read(text)), [1])["x"] == pytest.approx([4 + 15])


@pytest.mark.parametrize("level", [2, 3])
def test_a_faulty_drawing_does_not_matter(level):
    space = "http://www.sbml.org/sbml/level3/version1/layout/version1"
    drawing = "<layout:listOfLayouts>\n<layout:nonsense é='/>'/>\n</layout:listOfLayouts><layout:other/>"
    text = sbml(level, XY, parameters(k=0.5) + drawing + DECAY)
    text = text.replace("<sbml ", f'<sbml xmlns:layout="{space}" layout:required="false" ')
    assert read(text).dynamics.written_flows == read(sbml(level, XY, parameters(k=0.5) + DECAY)).dynamics.written_flows
    with pytest.raises(hivdash.ModelError, match="“k” is used") as refusal:
        read(text.replace('id="k"', 'id="other"'))
    assert refusal.value.line == 7


ODIN = "deriv(x) <- rate\ninitial(x) <- 0\nrate <- interpolate(tt, y, '{}')\n"
OPEN = "tt[] <- user()\ny[] <- user()\ndim(tt) <- user()\ndim(y) <- length(tt)\n"
SET = "dim(tt) <- 3; dim(y) <- 3\ntt[1] <- 0; tt[2] <- 2; tt[3] <- 4\ny[1] <- 1; y[2] <- 3; y[3] <- 0\n"
WRAPPED = (
    "gen <- odin::odin({{\n" + ODIN + OPEN + "}})\ndays <- c(0, 2, 4)\nmod <- gen$new(tt = days, y = c(1, 3, 0))\n"
)


@pytest.mark.parametrize("text", [ODIN + SET, WRAPPED])
@pytest.mark.parametrize(("kind", "total"), [("linear", 7), ("constant", 8)])
def test_odins_interpolate(text, kind, total):
    assert hivdash.simulate(hivdash.scenario(read(text.format(kind))), [4])["x"] == pytest.approx([total])


@pytest.mark.parametrize("points", ["c(1, 3, 0)*2", "c(1, 3, 0))\nother <- gen$new(y = c(5, 5, 5)", "exp(days)"])
def test_points_that_r_would_have_to_work_out_are_asked_for(points):
    with pytest.raises(hivdash.ModelError, match="leaves this value open"):
        read(WRAPPED.replace("c(1, 3, 0)", points).format("linear"))


def test_odin2s_types_and_rs_remainder():
    text = 'a <- parameter(2, type = "real")\nderiv(x) <- a * time %% 2 + -3 %/% 2 + 2\ninitial(x) <- 0'
    assert hivdash.simulate(hivdash.scenario(read(text)), [3])["x"] == pytest.approx([2 * 2.5])


XPP = {
    "global": "par a=1,b=2\nx'=a\ny'=-y\ninit y=1\nglobal 1 x-1.03 {x=x-1;y=y+x;a=b;b=a}\nglobal -1 {y-0.3} {y=2}\n",
    "at the start": "par c=0\nx'=c\ny'=1\nglobal 0 t {c=2;y=3}\nglobal 1 t-2.53 {x=0}\n",
    "repeating": "par next=0.53\nx'=-x\ny'=x\nglobal 1 t-next {x=x+1;next=next+1}\n",
    "table": "par a=2\ntable f % 4 1 4 a*t^2\nx'=f(t)+6\ny'=f(y/9)/9+1\n",
    "long table": "table f % 61 1 4 2+sin(40*t)*exp(-(t-2.5)^2*4)\nx'=f(t)\ny'=x\n",
    "backwards": "x'=0.1*t-x\ny'=-1\ninit x=9\n@ t0=2\n",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", XPP)
def test_xppauts_events_and_tables(name, tmp_path):
    text = XPP[name] + f"@ total=5, dt={'-' * (name == 'backwards')}0.00001, nout=50000, bound=1e9\ndone\n"
    table = in_xppaut(text, tmp_path)
    assert_same(hivdash.simulate(hivdash.scenario(read(text)), len(table)).states, table[:, 1:3], 1e-5)


def test_latex_lists_the_events():
    document = hivdash.export_model(typed(TIME["pulses"]), "latex")
    assert r"\item Every $\mathrm{gap}$ from $t = 0.25$: $S \leftarrow (1 - p) \, S$" in document


def test_a_file_says_that_other_solvers_may_not_slide():
    assert "may stall" in hivdash.export_model(typed(TIME["threshold"]), "python")
    assert "may stall" not in hivdash.export_model(typed(TIME["lockdown"]), "python")
