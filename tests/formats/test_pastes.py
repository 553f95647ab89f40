"""A model opens as a paper prints it, or one clear question is asked."""

import subprocess
import sys
from pathlib import Path

import pytest

import hivdash
from hivdash.errors import UnknownNames
from hivdash.formats.languages import language_of
from hivdash.formats.rewriting import text_of

FORMS = sorted((Path(__file__).parents[1] / "data" / "printed").glob("*.txt"))
SYSTEM = "\\frac{dU}{dt} &= L - \\frac{bUY}{N} - mU \\\\\n\\frac{dY}{dt} &= \\frac{bUY}{N} - (m+d)Y\n"
VALUES = "L = 30; b = 0.5; m = 0.03; d = 0.17\n"
TOTAL = "N = U + Y\n"
STARTS = "U(0) = 900; Y(0) = 10\n"
SECOND = "dY/dt = bUY/N − (m + d)Y\n"
INFECTIONS = 0.5 * 900 * 10 / 910
RATES = [30 - INFECTIONS - 27, INFECTIONS - 2]


def first_rates(text):
    scenario = hivdash.scenario(hivdash.parse_model(text))
    return scenario.model.compiled.rhs(scenario.start_at(scenario.values), scenario.values)


def notes(text):
    return {(note.line, note.text) for note in hivdash.parse_model(text).notes}


@pytest.mark.parametrize("file", FORMS, ids=lambda file: file.stem)
def test_each_printed_form_gives_the_same_model(file):
    text = file.read_text(encoding="utf-8")
    assert language_of(text) == ""
    assert first_rates(text) == pytest.approx(RATES)
    assert hivdash.analyse(hivdash.scenario(hivdash.read_model(file))).r0 == pytest.approx(2.5)


@pytest.mark.parametrize(
    "system",
    [
        "\\newcommand{\\D}[1]{\\frac{d#1}{dt}}\n\\def\\inc{\\frac{bUY}{N}}\n"
        "\\D{U} = L - \\inc - mU \\\\\n\\D Y = \\inc - (m+d)Y",
        r"\[ \dot U = L - b\frac{UY}{N} - mU, \quad \dot Y = b\frac{UY}{N} - (m+d)Y. \]",
        r"The model is $$U' = L - bUY/N - mU \text{ and } Y' = bUY/N - (m+d)Y,$$ with these values.",
        "The model is:\ndU/dt = L − bUY/N − mU\n" + SECOND,
        "\\begin{equation}\\label{eq:1}\n\\left\\{\\begin{array}{rcl}\n\\dfrac{dU}{dt}\n&=& L \\\\ % births; 5 = 6\n"
        "&& - \\dfrac{bUY}{N} - mU, \\\\[2mm]\n\\dfrac{dY}{dt}\n&=& \\dfrac{bUY}{N} - \\left\\{m+d\\right\\}Y, &t>0\n"
        "\\end{array}\\right.\n\\end{equation}",
        "\\begin{align*}\n\\dot U &= L - \\frac{bUY}{N} - mU && \\text{(healthy)} \\\\\n"
        "\\dot Y &= \\frac{bUY}{N} - (m+d)Y && \\text{(ill people)}\n\\end{align*}",
        "```math\n" + SYSTEM + "```",
        "$\\dot U = L - bUY/N - mU$\n\n$\\dot Y = bUY/N - (m+d)Y$",
        "- $\\dot U = L - bUY/N - mU$\n- $\\dot Y = bUY/N - (m+d)Y$",
        "dU/dτ = L − bUY/N − mU\nd/dτ Y(τ) = bU(τ)Y(τ)/N − (m + d)Y",
        "dU/dt = L - b*U*Y/N - m*U, dY/dt = b*U*Y/N - (m + d)*Y",
        "dU dt = L − bUY/N − mU\ndY dt = bUY/N − (m + d)Y (2)",
        "𝑑𝑈\n𝑑𝑡 = 𝐿 −\n𝑏𝑈𝑌\n𝑁\n− 𝑚𝑈, (1)\n" + SECOND,
        "dU\ndt (t) = L − bU(t)Y(t)/N − mU(t)\n" + SECOND,
        "dU\ndT = L − bUY/N − mU (1)\ndY\ndT = bUY/N − (m + d)Y, (2)\nwhere b, m > 0 are constants.",
        "U0(t) = L − bUY/N − mU,\nY0(t) = bUY/N − (m + d)Y.",
        "⎧\n⎨\n⎩\nU˙ = L − bUY/N − mU\nY˙ = bUY/N − (m + d)Y\n(3)",
    ],
)
def test_other_ways_to_print_the_system(system):
    assert first_rates(f"{system}\n{VALUES}{TOTAL}{STARTS}") == pytest.approx(RATES)


@pytest.mark.parametrize(
    "values",
    [
        "L\t30\nb\t0.5\nm\t0.03\nd\t0.17",
        "Parameter\tDescription\tValue\tRef.\nL\tArrivals\t30\t1\nb\tContacts\t0,5\t2\nm\tLoss\t3%\t\nd\t\t0,17\t4",
        "Meaning\tSymbol\tValue\nArrivals\tL\t30\nContact rate\tb\t1/2\nDeaths\t1/m\t100/3\nMore deaths\td\t0.34 b",
        "L\tb\tm\td\n30\t0.5\t0.03\t0.17",
        "| $L$ | 30 |\n| $b$ | $\\frac{1}{2}$ |\n| $\\mathit{m}$ | 3% |\n| $\\mathit{d}$ | 17 % |",
        "$L$\t30\n$b$\t0.5\n$\\mathit{m}$\t3 %\n$\\mathit{d}$\t17%",
        "We take $L = 30$, $\\mathit{b}$ = 50%, $m = 0.03$ and\nalso $\\mathit{d} = 17$%.",
        "L = 30; b = 0.5\n| m | 3 | % |\n| d | 0.17 | - |",
        "L,30\nb,0.5\nm,0.03\nd,0.17",
        "Symbol | Value\n--- | ---\n**L** | 30\n`b` | 0.5\n*m* | 3 × 10<sup>-2</sup>\nd | 0.17",
        "$L$ & Births & 30 \\\\\n\\hline\n$b$ & Contacts & 0.5 \\\\\n$m$ & Deaths & 3\\% \\\\\n$d$ & More & 0.17 \\\\",
        "Table 1: The values in use.\nL Arrivals in class 1 per day 30 Assumed\nb Contact rate 0.5 0.1–0.9 [4]\n"
        "m Deaths of CD4 cells 3 × 10−2 day−1 [7]\nd Extra deaths 0.17 Smith et al. (2010)",
        "Arrivals (L) 30\nContact rate (b) 0.5\nNatural deaths (m) 0.03\nExtra deaths (d) 0.17",
        "Symbol\nMeaning\nValue\nL\nArrivals\n30\nb\nContact rate\n0.5\nm\nDeaths\n0.03\nd\nExtra deaths\n0.17",
        "L\nb\nm\nd\n30\n0.5\n0.03\n0.17",
        "We take L = 30, b = 0.5 per day, m = 0.21 per week and d = 0.17.\ntime: days",
        "Births are $L$ = 30 and contacts ($b = 0.5$) are\nfrequent. Here $1/m = 100/3$, $d = 17$\\% and $R_0 = 2.5$.",
        "* $L = 30$: arrivals\n* $b = 0.5$: contacts\n* $m = 0.03$\n* $d = 0.17$",
        r"$$L = 30, \quad b = \tfrac12, \quad m = 3 \times 10^{-2}, \quad d = 0{,}17$$",
        f"{VALUES}There is no infection when $b = 0$ or $Y = 0$, at any time $t = 5$.",
        "| L | 30 |\n| b | 0.1–0.9 |\n| m | 0.03 |\n| d | 0.17 |\n| q | varies |\nb = 0.5",
    ],
)
def test_other_ways_to_print_the_values(values):
    assert first_rates(f"{SYSTEM}{values}\n{TOTAL}{STARTS}") == pytest.approx(RATES)


@pytest.mark.parametrize(
    "rest",
    [
        f"where N(t) = U(t) + Y(t) is the total population.\n{STARTS}",
        f"where N(t) = U(t) + Y(t)\n{STARTS}",
        f"\\noindent where $\n\\displaystyle\nN = U + Y\n$. Table \\ref{{a}} shows\n\\cite{{b}}\n{STARTS}",
        f"N = U + Y (3)\n{STARTS}(4)",
        f"{TOTAL}U0 = 900; Y_0 = 10",
        f"{TOTAL}U₀ = 900\nY(0) = 10",
        f"{TOTAL}$U(0) = U_0 > 0$, $Y(0) = 10$\nU_0 = 900",
        f"{TOTAL}| State | Initial value |\n|--|--|\n| $U$ | 900 |\n| $Y(0)$ | 10 |",
    ],
)
def test_other_ways_to_print_the_total_and_the_starts(rest):
    assert first_rates(SYSTEM + VALUES + rest) == pytest.approx(RATES)


@pytest.mark.parametrize(
    ("text", "line", "question"),
    [
        ("dU\ndt\n= L −\nbUY\nN − mU\n" + SECOND + VALUES, 5, "What is divided by what"),
        ("dU\ndt = L − bUY\nN\n− mU\n" + SECOND + VALUES, 3, "What is divided by what"),
        ("dU/dt = L −\nb\nUY\nN\n− mU\n" + SECOND + VALUES, 3, "What is divided by what"),
        ("dU dt = L − bUY N − mU\n" + SECOND + VALUES, 1, "Is “bUY N” one of them"),
        (SYSTEM + "Symbol\nL\nb\nm\nd\nValue\n30\n0.5\n0.03\n", 4, "Which value belongs to which"),
        (SYSTEM + "L\t30\nb\t0.1–0.9\nm\t0.03\nd\t0.17\n", 4, "is a range.*What is the value of b"),
        (SYSTEM + "L Arrivals 30 12\nb Contacts 0.5\nm Deaths 0.03\nd More 0.17\n", 3, "What is the value of L"),
        (SYSTEM + "L = 30; m = 0.03; d = 0.17\nWe take $b = 0.5$,\nand later $b = 0.7$.\n", 5, "Which is meant"),
        (SYSTEM + "L = 30; m = 0.03; d = 0.17\nWe take $b = 3$ times the rate.\n", 1, "“b” is an unknown name"),
        (SYSTEM + VALUES + "$\\dot R = \\foo Y$\n", 4, "unknown command"),
        (SYSTEM + VALUES + "dR/dt = recovery rate times Y\n", 4, "“recovery” is an unknown name"),
        (SYSTEM + VALUES + "k_a = 1\n\\dot R = k_{aY}\n", 5, "“k_aY” is an unknown name"),
        (SYSTEM + "L = 30; m = 0.03; d = 0.17\nWe take $b = 0.2$--$0.5$ here.\n", 4, "is a range"),
        (SYSTEM + "L = 30; m = 0.03; d = 0.17\nWe take $b = 0.2$, $0.5$ and $1$.\n", 1, "“b” is an unknown name"),
        (SYSTEM + "L = 30; m = 0.03\n| b | $0.2$ -- $0.5$ |\n| d | 0.17 |\n", 4, "is a range"),
        (SYSTEM + "L = 30; m = 0.03\n| b | 0.5$^{12}$ |\n| d | 0.17 |\n", 4, "could be a footnote"),
        (SYSTEM + VALUES + "0.5\n% a comment\n", 4, "“0.5” is not a statement"),
    ],
)
def test_what_is_unclear_gets_a_question_on_its_line(text, line, question):
    with pytest.raises(hivdash.ModelError, match=f"line {line}: .*{question}"):
        hivdash.parse_model(text + TOTAL + STARTS)


def test_missing_names_are_listed_whole():
    with pytest.raises(UnknownNames) as caught:
        hivdash.parse_model(r"\dot T = -N_{RT} T + bT")
    assert set(caught.value.missing) == {"N_RT", "b"}


def test_a_star_that_a_pdf_has_put_on_the_line():
    text = "dT\ndt = −kT\ndT ∗\ndt = kT − cT ∗ − k\ndV\ndt = cT\n∗ − V\nk = 2; c = 3; T(0) = 5; T∗(0) = 7\n"
    assert first_rates(text) == [-10, -13, 21]
    with pytest.raises(hivdash.ModelError, match=r"line 9: .*its star, or a product"):
        hivdash.parse_model(text + "W' = cT∗V")


def test_a_table_gives_labels_and_sliders_and_converts_units():
    table = "Symbol\tMeaning\tValue\tRange\tUnit\nb\tContacts\t3.5\t0.7–7\tweek−1\nd\tExtra deaths\t0.17\t\tday−1\n"
    model = hivdash.parse_model(f"{SYSTEM}{table}L = 30; m = 0.03\ntime: days\n{TOTAL}{STARTS}")
    (b,) = (parameter for parameter in model.parameters if parameter.name == "b")
    assert (hivdash.scenario(model)["b"], b.label, b.unit, b.slider) == (0.5, "Contacts", "per day", (0.1, 1))


def test_our_own_statements_may_stand_beside_a_paste():
    text = (
        "title: A $5 test, at 10%\n% a comment\n$\\dot Y^* = -k_{\\text{off}} Y^*$\n"
        'k_off = 0.5 [0.1, 2] "Loss; slow" # per day\nY^*(0) = 3\nat 1: Y^* = 0\npreset Very fast: k_off = 2\n'
    )
    model = hivdash.parse_model(text)
    assert first_rates(text) == pytest.approx([-1.5])
    assert (model.state_names, model.parameters[0].label) == (("Y_star",), "Loss; slow")


def test_a_slider_can_be_written_back_into_a_paste():
    scenario = hivdash.scenario(hivdash.parse_model(f"{SYSTEM}L\t30\nb\t0.5\nm\t0.03\nd\t0.17\n{TOTAL}{STARTS}"), b=0.7)
    assert hivdash.scenario(hivdash.parse_model(text_of(scenario)))["b"] == 0.7


def test_both_forms_of_a_letter_stay_one_name_until_the_second_is_set():
    text = "\\dot{x} = \\phi - \\varphi x\nx(0) = 1; phi = 3\n"
    assert first_rates(text) == [0]
    assert (1, "φ is read as ϕ. If it is another symbol, set varphi.") in notes(text)
    assert first_rates(text + "varphi = 1") == [2]


def test_both_forms_of_a_letter_stay_apart_within_a_product():
    assert first_rates("dx/dt = ϕx − φx\nx(0) = 1; ϕ = 3; φ = 1") == [2]


def test_a_product_keeps_its_greek_letters():
    assert first_rates("dx\n= −μx + m u\ndt\nx(0) = 1; μ = 3; m = 1; u = 1") == [-2]


def test_a_number_that_multiplies_a_valid_definition_gets_a_note():
    assert (2, "“(3)” is a factor here; if it numbers the equation, remove it.") in notes("x' = -y\ny = 1 + x (3)")


def test_the_paste_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "language.md").read_text(encoding="utf-8")
    (paste,) = (block for block in manual.split("```") if block.startswith("text\n\\begin"))
    model = hivdash.parse_model(paste.removeprefix("text"))
    assert hivdash.analyse(hivdash.scenario(model)).r0 == pytest.approx(0.5 / (0.02 + 0.1))


def test_a_pi_without_a_value_gets_a_note():
    assert (1, "π is read as 3.14159. If it is a parameter, give it a value.") in notes("x' = π - x")


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("S' = -S*I/N; I' = S*I/N - I; R' = I; N = S0 + I0; S0 = 990; I0 = 10; R0 = 3", [990, 10, 0]),
        ("T' = T0 - T; V' = -V; T0 = 5; V(0) = 1", [0, 1]),
        ("S' = -S; S0 = 5; S(0) = 2", [2]),
    ],
)
def test_a_value_named_after_a_state_is_its_start_only_where_that_is_clear(text, starts):
    scenario = hivdash.scenario(hivdash.parse_model(text))
    assert list(scenario.start_at(scenario.values)) == starts


def test_such_a_start_follows_its_parameter():
    assert hivdash.scenario(hivdash.parse_model("S' = -S; S0 = 5"), S0=7)["init.S"] == 7


MATRIX = "C[i, j] =\n\t0-14\t15–64\t65+\n0-14\t1\t2\t3\n15-64\t4\t5\t6\n65+\t7\t8\t9\n"
GROUPS = "S[i] -> : sum(j, C[i, j])*S[i]\nS[i](0) = 1\n"


@pytest.mark.parametrize("labels", ["0-14, 15-64, 65+", "young, adult, old", "1..3"])
def test_a_contact_matrix_with_age_groups(labels):
    assert first_rates(f"index i, j: {labels}\n{MATRIX}{GROUPS}") == pytest.approx([-6, -15, -24])


def test_an_age_group_picks_an_entry_and_keeps_its_order():
    assert first_rates(f"index i, j: 0-14, 15-64, 65+\n{MATRIX}{GROUPS}S[15-64](0) = 2")[1] == -30
    with pytest.raises(hivdash.ModelError, match="in its order"):
        hivdash.parse_model(f"index i, j: 15-64, 0-14, 65+\n{MATRIX}{GROUPS}")


@pytest.mark.parametrize(
    ("form", "formula", "agrees"),
    [
        ("r0-formula-with-left", r"\frac{b}{\left(m+d\right)}", True),
        ("r0-formula-with-left", r"$$\mathcal{R}_0 = \frac{b\,U^*}{N^0 k} \approx 2.5, \quad k = m + d.$$", True),
        ("r0-formula-with-left", r"R_0 = {b \over k} \quad \text{where } k = \bigl[m + d\bigr]", True),
        ("r0-formula-with-left", r"\dfrac{b}{m}\,\frac1d", False),
        ("r0-formula-with-left", r"$\mathcal{R}_0 \approx 2.50$", True),
        ("r0-formula-with-left", "R₀ = 2.6", False),
        ("phi-and-varphi", r"\frac{b}{\phi + \varphi}", True),
        ("phi-and-varphi", r"\frac{b}{\phi + \phi}", False),
        ("decorated-name", r"\frac{b L}{m \widehat{N} (m + d)}", True),
        ("starred-state", r"\frac{b}{m + d} + Y^*", True),
    ],
)
def test_check_my_numbers_takes_the_same_notation(form, formula, agrees):
    scenario = hivdash.scenario(hivdash.read_model(FORMS[0].with_stem(form)))
    assert hivdash.check_numbers(scenario, {"R0": formula}).agrees is agrees


def test_the_parser_is_imported_only_for_latex():
    code = "import sys, hivdash; hivdash.parse_model('x\\' = -x'); sys.exit('pylatexenc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
