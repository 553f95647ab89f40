"""The model language: what a text means, what a slip is told, and what a hostile text can do."""

import builtins
import io
import math
import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hivdash
from hivdash.formats.notation import formula_text, route_text
from hivdash.models.formulas import python_source
from tests.cases import MODELS, TEXTS, age_groups, typed

KNOWN = "a = 2; b = 3; c = 5; beta = 7; mu1 = 11; e = 13; lambda = 17; S' = 0*S; S(0) = 4\n"


def flows_of(text):
    found = {}
    for flow in hivdash.parse_model(TEXTS.get(text, text)).dynamics.flows:
        found.setdefault(route_text(flow.route), []).append(formula_text(flow.rate))
    return {route: " + ".join(rates) for route, rates in found.items()}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a b c", 30),
        ("a(b + c)", 16),
        ("(a + b)(b + c)", 40),
        ("β S", 28),
        ("βS", 28),
        ("μ₁S²", 176),
        ("𝛽·S − a×b", 22),
        ("2a", 4),
        ("2e", 26),
        ("2e-1", 0.2),
        ("2×10⁻³", 0.002),
        ("-a^2", -4),
        ("a^b^2", 512),
        ("a**-1", 0.5),
        ("a/b*c", 10 / 3),
        ("a/(b c)", 2 / 15),
        ("a - -b", 5),
        ("S(1 - a)^2", 4),
        ("S(t)", 4),
        ("a(t + 1)", 2),
        ("c[a + b]", 25),
        ("lambda e", 221),
        ("βexp(0)", 7),
        ("min(c, a, b) + max(a, b)", 5),
        ("step(0) + step(-a) + abs(-b) + sqrt(S) + log(1) + tanh(0) + cos(pi)", 5),
        ("a + b,", 5),
        ("e^(-a)", 13**-2),
        ("if(a < b, 1, 2) + if(a > b, 10, 20) + if(a <= 2, 100, 200) + if(a >= 3, 1000, 2000)", 2121),
        ("if(a == 2, 1, 2) + if(a ≠ 2, 10, 20) + if(a < 2, 100, 200)", 221),
        ("if(t > 0, 1/t, c)", 5),
        ("a + b (2.1)", 5),
        ("a\n  + b -\n c", 0),
        (r"\frac{a}{b + 1} \cdot S - \left(c\right)^{2} \\", -23),
    ],
)
def test_formulas_mean_what_a_paper_means(formula, value):
    case = typed(f"{KNOWN}x' = {formula}")
    assert case.model.compiled.rhs(case.start, case.values, 0.0)[1] == pytest.approx(value, rel=1e-14)


def test_a_split_name_gets_a_note_and_pi_can_be_redefined():
    model = hivdash.parse_model("pi = 50; μ = 0.5\nS' = π - μS")
    assert model.notes == ((2, "“μS” is read as mu*S."),)
    assert hivdash.analyse(hivdash.scenario(model)).equilibria[0].state == {"S": pytest.approx(100)}


@pytest.mark.parametrize(
    "change",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace("beta", "β").replace("*", "·").replace("->", "→"),
    ],
)
def test_the_way_of_typing_changes_nothing(change):
    assert hivdash.parse_model(change(TEXTS["sica"])) == hivdash.parse_model(TEXTS["sica"])


@pytest.mark.parametrize("name", ["sica", "growing", "within-host"])
def test_statements_come_in_any_order(name):
    lines = TEXTS[name].splitlines()
    random.Random(1).shuffle(lines)
    ours, shuffled = (hivdash.simulate(typed(text), 5) for text in (name, "\n".join(lines)))
    for state in ours.scenario.model.state_names:
        assert shuffled[state] == pytest.approx(ours[state], rel=1e-6)
    assert hivdash.analyse(shuffled.scenario).r0 == pytest.approx(hivdash.analyse(ours.scenario).r0)


def test_a_start_follows_its_parameters_until_it_is_set():
    case = typed("growing", size=2e6)
    assert (case["init.S"], case.changed) == (299_900, {"size": 2e6})
    assert case.change({"init.S": 5}).change(size=4e6).start == (5, 100, 3.4e6, 0)
    assert typed("N0 = 10; S' = -S; I' = S; S(0) = N0 - I(0); I(0) = 1").start == (9, 1)
    with pytest.raises(hivdash.SettingError, match="size: makes S start at -85"):
        case.change(size=100)


def test_any_name_can_be_a_parameter():
    case = typed("t_end = 2; lambda = 3; k_ = 4; x' = t_end + lambda + k_", {"p.t_end": 5}, t_end=1, lambda_=6, k_=7)
    assert hivdash.simulate(case, 2)["x"][-1] == pytest.approx(18)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("beta = 1\n\nS' = -bta*S", 3, "“bta” is an unknown name; did you mean beta"),
        ("S' = -k*S", 1, "define it, as in “k = 0.1”"),
        ("k = 1\nS' = e*k", 2, "“e” is an unknown name"),
        ("S' = (t > 1)*S", 1, "only in a choice"),
        ("S' = if(t, 1, 2)", 1, "a choice is written"),
        ("S' = if(t < 1, 2)", 1, "a choice is written"),
        ("S' = 1\noutputs: y", 2, "“y” is not a definition"),
        ("a = 1; b = 1; ab = 1; c = 1; bc = 1\nS' = abc", 2, "could mean .*a\\*bc.*write the \\*"),
        ("S' = a\na = b\nb = c + 1\nc = a", 2, "circle: . needs . needs . needs .; give one"),
        ("S' = a\na = a + 1", 2, "circle: a needs a"),
        ("k = 1\nS' = -k*(S + 1", 2, "“\\(” is left open; close it"),
        ("S' = S)", 1, "closes nothing"),
        ("k = 1\nS' = -k*S\nk = 2", 3, "k is set twice, here and on line 1"),
        ("β = 1\nbeta = 2\nS' = 1", 2, "set twice"),
        ("S' = 1\ndS/dt = 2", 2, "equation of S is set twice"),
        ("S' = 1\nS = 2", 2, "write S\\(0\\) ="),
        ("S' = 1\nS -> : S", 2, "both a flow, on line 2, and an equation, on line 1"),
        ("a = 1; b = 2\nS' = a/b S", 2, "ambiguous.*“…/\\(b\\*S\\)” or “…/b\\*S”"),
        ("a = 1; b = 2\nS' = a/b(1 + S)", 2, "ambiguous"),
        ("a = 1; μ = 2\nS' = a/μS", 2, "ambiguous"),
        ("a = 0,5\nS' = a", 1, "decimals with a point"),
        ("a = 10 00\nS' = a", 1, "two numbers"),
        ("S' = 1 +", 1, "missing after “\\+”"),
        ("S' = exp", 1, "needs brackets"),
        ("t = 1\nS' = 1", 1, "t is the time"),
        ("S' = 1\nI(0) = 1", 2, "no flow or equation"),
        ("S' = 1\nS(0) = -1", 2, "start at -1"),
        ("S' = 1; I' = 1\nS(0) = I", 2, "cannot use I"),
        ("S' = -S/S(0)", 1, "only in another start"),
        ("S' = S(t + 1)", 1, "S\\(t - delay\\)"),
        ("S' = S(t/2)", 1, "S\\(t - delay\\)"),
        ("S' = S(t - S)", 1, "must be constant"),
        ("k = -1\nS' = S(t - k)", 2, "0 or more"),
        ("N = S + I\nS -> I: S*I/N", 2, "no value at the start"),
        ("S' = 1\ninfected: Z", 2, "“Z” is not a state"),
        ("S' = 1\ninfectd: S", 2, "did you mean infected"),
        ("S -> I beta", 1, "needs a colon"),
        ("S' = 1\nhello", 2, "not a statement"),
        ("k = 1 [2, 1]\nS' = k", 1, "lower end first"),
        ("k = 1\nS' = k\npreset A: j = 2", 3, "j: is not a setting"),
        ("infected: I\nS' = -S; I' = 2*I\nnew infections: S -> I", 3, "no flow S -> I"),
        ("format: 2\nS' = 1", 1, "reads format 1"),
        ("S' = __import__('os').getcwd()", 1, "no meaning"),
        ("# nothing", None, "no states"),
    ],
)
def test_a_slip_is_given_its_line_cause_and_fix(text, line, words):
    with pytest.raises(hivdash.ModelError, match=words) as caught:
        hivdash.parse_model(text)
    assert caught.value.line == line and (line is None or str(caught.value).startswith(f"line {line}: "))


def doubling(form, first="S"):
    return f"a0 = {first}\n" + "".join(f"a{i + 1} = {form.format(f'a{i}')}\n" for i in range(60))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k = 9^9^9^9\nS' = k", "line 1: this is too large"),
        ("S' = S*9^9^9^9; S(0) = 1", "line 1: this is too large"),
        (doubling("{0}*{0}") + "S' = a60; S(0) = 2", "too large"),
        ("S' = " + "(" * 5000 + "1" + ")" * 5000, "nested"),
        ("S' = " + "-" * 5000 + "1", "nested"),
        ("S' = " + "1^" * 5000 + "1", "nested"),
        ("#" * 30_001, "at most 30000 characters"),
        ("\n".join(f"x{i}' = 1" for i in range(501)), "line 501: .*at most 500 states"),
        ("S' = 1\n" + "\n".join(f"k{i}=1" for i in range(3001)), "at most 3000 parameters"),
        ("S' = " + " + ".join(f"S(t - {k})" for k in range(1, 10)), "at most 8 delays"),
        (doubling("{0}(t - 1) + {0}(t - 2)") + "S' = a60", "operations"),
    ],
    ids=lambda value: value[:20],
)
def test_texts_beyond_the_limits_are_refused(text, words):
    with pytest.raises(hivdash.ModelError, match=words):
        hivdash.parse_model(text)


def test_definitions_that_double_sixty_times_stay_small():
    case = typed("infected: S\n" + doubling("{0} + {0}") + "S' = -a60/2^60; S(0) = 1", t_end=1)
    assert hivdash.simulate(case, 2)["S"][-1] == pytest.approx(math.exp(-1), rel=1e-7)
    assert hivdash.analyse(case).outcome == "dies out"


def test_a_model_at_the_promised_size_works():
    case = typed(age_groups(10) + "\n#" + "." * 17_000)
    assert len(case.model.states) == 30 and len(case.values) > 100 and len(case.model.text) > 20_000
    endemic = hivdash.analyse(case).endemic
    assert hivdash.simulate(case.change(t_end=3000)).states[-1] == pytest.approx(endemic.vector, rel=1e-5)


def test_no_name_from_a_text_reaches_generated_code(monkeypatch):
    sources = []

    def keeping(function):
        return lambda source, *rest: sources.append(source) or function(source, *rest)

    monkeypatch.setattr(python_source, "compile", keeping(builtins.compile), raising=False)
    monkeypatch.setattr(python_source, "exec", keeping(builtins.exec), raising=False)
    text = "infected: I\nimport = 2; g0 = 1; out = 1\nI' = import*I*(out - I) - g0*I\nI(0) = 0.1"
    case = typed(text.replace("I", "__import__"))
    assert hivdash.simulate(case).states[-1] == pytest.approx(hivdash.analyse(case).endemic.vector) == [0.5]
    texts = [source for source in sources if isinstance(source, str)]
    assert len(texts) > 5 and not any("import" in source for source in texts)


@pytest.mark.parametrize("name", [*TEXTS, *MODELS])
def test_print_and_parse_round_trip(name):
    model = replace(hivdash.MODELS[name], closed_form=None) if name in MODELS else hivdash.parse_model(TEXTS[name])
    assert hivdash.parse_model(hivdash.model_text(model), model.name) == model


def random_formula(chance, point, depth):
    """A text and its value, worked out apart from the parser."""
    if depth == 0 or chance.random() < 0.2:
        name = chance.choice([*point, "1.5", "2e-1", "3"])
        return name, point.get(name) or float(name)
    (a, x), (b, y) = random_formula(chance, point, depth - 1), random_formula(chance, point, depth - 1)
    return chance.choice(
        [
            (f"{a} + {b}", x + y),
            (f"{a} − ({b})", x - y),
            (f"({a})({b})", x * y),
            (f"({a})*(-({b}))", -x * y),
            (f"({a})/(1 + ({b})^2)", x / (1 + y**2)),
            (f"(1 + abs({a}))**0.5", (1 + abs(x)) ** 0.5),
            (f"(-({a})^2)", -(x**2)),
            (f"max({a}, {b})", max(x, y)),
            (f"exp(tanh({a}))", math.exp(math.tanh(x))),
            (f"sin({a}) cos({b})", math.sin(x) * math.cos(y)),
            (f"log(1 + sqrt(1 + ({a})²))", math.log(1 + math.sqrt(1 + x**2))),
        ]
    )


@pytest.mark.parametrize("seed", range(10))
def test_random_models_have_the_right_rates_slopes_and_flows_and_round_trip(seed):
    chance = random.Random(seed)
    for _ in range(25):
        point = {name: chance.uniform(0.5, 2) for name in ("S", "I", "k", "gamma")}
        (a, x), (b, y), (c, z) = (random_formula(chance, point, 3) for _ in range(3))
        values = "; ".join(f"{name}{'(0)' * name.isupper()} = {value!r}" for name, value in point.items())
        case = typed(f"{values}\nshared = S*({a})\nS' = {b} - shared\nI' = shared + {c}")
        model, shared = case.model, point["S"] * x
        assert model.compiled.rhs(case.start, case.values) == pytest.approx([y - shared, shared + z], abs=1e-9)
        nudged = [
            [model.compiled.rhs(case.start + sign * step, case.values) for step in 1e-6 * np.eye(2)] for sign in (1, -1)
        ]
        slopes = np.subtract(*nudged).T / 2e-6
        assert np.array(model.compiled.jacobian(case.start, case.values)) == pytest.approx(slopes, rel=1e-4, abs=1e-4)
        as_flows = "\n".join(f"{route_text(flow.route)}: {formula_text(flow.rate)}" for flow in model.dynamics.flows)
        again = typed(f"{values}\nshared = S*({a})\nstates: S, I\n-> S: 0\n-> I: 0\n{as_flows}")
        assert again.model.compiled.rhs(case.start, case.values) == pytest.approx([y - shared, shared + z], abs=1e-8)
        assert hivdash.parse_model(hivdash.model_text(model)) == model


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_mangled_texts_are_parsed_or_refused_and_nothing_else(seed):
    chance, outcomes = random.Random(seed), set()
    pieces = [
        *"()[]{}+-*/^,;:=#\"'.<>\n\0 tSI019eβ²₁→“”",
        "->",
        "(0)",
        "(t - ",
        "exp",
        "1e308",
        "preset ",
        "limits",
        "\ud800",
    ]
    texts = [*TEXTS.values(), *(model.text for model in hivdash.MODELS.values())]
    for _ in range(300):
        text = chance.choice(texts)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice(pieces) * chance.randint(0, 2) + text[at + chance.choice([0, 1, 9]) :]
        try:
            model = hivdash.parse_model(text)
        except hivdash.ModelError as error:
            assert error.line is None or 1 <= error.line <= text.count("\n") + 1
            outcomes.add("refused")
        else:
            assert hivdash.parse_model(hivdash.model_text(model)) == model, text
            outcomes.add("parsed")
    assert outcomes == {"parsed", "refused"}


def test_equations_pair_into_the_flows_that_the_other_text_writes():
    assert flows_of("sica-equations") == flows_of("sica")


@pytest.mark.parametrize(
    ("equations", "flows"),
    [
        ("S' = -b S I; I' = (b S - g) I; R' = g I", {"S -> I": "b*S*I", "I -> R": "g*I"}),
        ("S' = -b S I; E' = p b S I; I' = (1 - p) b S I", {"S -> E": "p*b*S*I", "S -> I": "(1 - p)*b*S*I"}),
        ("S' = -S*I; E' = 0.3 I S; I' = 0.7 S I", {"S -> E": "0.3*I*S", "S -> I": "0.7*S*I"}),
        ("I' = -g I; R' = (1 - p) g I", {"I ->": "p*g*I", "I -> R": "(1 - p)*g*I"}),
        ("S' = g*(S + I) - g S; I' = -g I", {"-> S": "g*(S + I)", "S ->": "g*S", "I ->": "g*I"}),
        ("k = g + p; I' = -k I; R' = g I", {"I ->": "p*I", "I -> R": "g*I"}),
        ("I -> : g*I; R' = g I - p R", {"I -> R": "g*I", "R ->": "p*R"}),
    ],
)
def test_terms_pair(equations, flows):
    assert flows_of(f"b = 1; g = 2; p = 0.3\n{equations}") == flows


def test_a_doubtful_pairing_is_noted_and_can_be_settled():
    assert "T -> L, but could be V -> L" in typed("within-host").model.notes[0].text
    settled = TEXTS["within-host"] + "pair: V -> L"
    assert "V -> L" in flows_of(settled) and not any("could be" in note.text for note in typed(settled).model.notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_and_names_its_model(tmp_path, encoding):
    path = tmp_path / "cape.txt"
    path.write_text(TEXTS["sica"].replace("beta", "β"), encoding, newline="\r\n")
    assert hivdash.read_model(path) == hivdash.read_model(str(path)) == hivdash.parse_model(TEXTS["sica"], "cape")
    assert hivdash.read_model(io.StringIO(TEXTS["sica"])) == hivdash.parse_model(TEXTS["sica"])
    path.write_text("S' = k", encoding)
    with pytest.raises(hivdash.ModelError, match=r"cape.txt, line 1: "):
        hivdash.read_model(path)


def test_the_manuals_examples_parse():
    manual = "".join(
        (Path(__file__).parents[2] / "docs" / name).read_text("utf-8") for name in ("language.md", "time.md")
    )
    models = list(map(hivdash.parse_model, re.findall(r"```text\n(.*?)```", manual, re.DOTALL)))
    assert len(models) >= 4 and hivdash.analyse(hivdash.scenario(models[0])).r0 == pytest.approx(0.5 / 0.12)
