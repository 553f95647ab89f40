"""What a script's model is called, holds and says. The runs are in test_against_originals.py."""

import io
import json

import pytest

import hivdash
from tests.formats.scripts.corpus import MATLAB, PYTHON, SCRIPTS, R, model_for, text_for


def infected(model):
    return [model.state_names[i] for i in model.infected]


def mathematics(text):
    return [line for line in text.splitlines() if line and not line.startswith("#")]


@pytest.mark.parametrize(
    ("name", "states", "ill"),
    [
        ("desolve.R", "S I T", "I T"),
        ("by_position.R", "X Y A", "Y A"),
        ("dotted_list.R", "sus inf cum_inf", "inf"),
        ("two_groups.R", "SH SL IH IL", "IH IL"),
        ("practical.Rmd", "S I A", "I A"),
        ("odeint.py", "cells infected virus", "infected virus"),
        ("globals_after.py", "S I V_2", "I"),
        ("chain.py", "y_0 y_1 y_2 y_3", "y_1 y_2 y_3"),
        ("groups.py", "S[0] S[1] I[0] I[1]", "I[0] I[1]"),
        ("pieces.py", "S U D", "U"),
        ("lab.ipynb", "S I C A", "I C A"),
        ("ode45.m", "S I A", "I A"),
        ("with_globals.m", "S I A", "I A"),
        ("anonymous.m", "y_1 y_2 y_3", "y_2"),
    ],
)
def test_states_are_named_and_the_infected_guessed(name, states, ill):
    model = model_for(SCRIPTS[name])
    assert (list(model.state_names), infected(model)) == (states.split(), ill.split())


@pytest.mark.parametrize(
    ("name", "r0"),
    [
        ("ode45.m", 0.5 / 0.12),
        ("by_position.R", 0.32 / (1 / 33 + 1 / 8)),
        ("practical.Rmd", 0.35 / 0.12),
        ("dictionary.py", 0.4 / (1 / 60 + 0.125)),
        ("globals_after.py", 520 / 365 / (1 / 7 + 1 / (70 * 365))),
    ],
)
def test_r0_needs_no_further_step(name, r0):
    assert hivdash.analyse(hivdash.scenario(model_for(SCRIPTS[name]))).r0 == pytest.approx(r0, rel=1e-9)


def test_a_guess_is_said_to_be_one_and_gives_way(tmp_path):
    (path := tmp_path / "mine.m").write_text(MATLAB["ode45.m"])
    guessed, told = hivdash.read_model(path), hivdash.read_model(path, infected="I")
    assert "a guess" in guessed.notes[0].text
    assert (infected(told), told.name, "guess" in told.text) == (["I"], "mine", False)
    assert "guess" not in text_for(R["practical.Rmd"])


def test_time_starts_at_the_first_year():
    model = model_for(R["desolve.R"])
    assert (model.presentation.first_year, model.dynamics.t_end, model.presentation.time_unit) == (1985, 55, "years")
    assert "art_start = 2005 [1985, 2040]" in model.text
    assert [each.name for each in model.dynamics.outputs] == ["prevalence"]


@pytest.mark.parametrize(
    ("name", "parameter", "label"),
    [
        ("sir_with.R", "gamma", "recovery"),
        ("practical.Rmd", "beta", "Transmission rate"),
        ("sir_args.py", "gamma", "recovery rate"),
        ("odeint.py", "supply", "cells a day"),
        ("ode45.m", "q_2", "deaths from AIDS"),
        ("extra_arguments.m", "sigma", "onset"),
    ],
)
def test_comments_are_labels(name, parameter, label):
    assert next(each.label for each in model_for(SCRIPTS[name]).parameters if each.name == parameter) == label


@pytest.mark.parametrize(("name", "parameter", "values"), [("sweep.R", "b", [0.5, 0.9]), ("sweep.m", "R0", [2, 3])])
def test_later_runs_are_presets(name, parameter, values):
    presets = model_for(SCRIPTS[name]).presets
    assert [dict(each.settings) for each in presets if each.settings] == [{parameter: each} for each in values]


UNTIDY = {
    "R": [
        "install.packages('x'); setwd('C:\\\\Users\\\\me'); d <- read.csv('d.csv')",
        "plot(d$year, d$cases, main = 'unclosed'\nlines(1 2)",
        "ggplot(d, aes(x, y)) +\n  geom_line() %>% print",
        "for (k in 1:100000) { z[k] <- runif(1) }\nwhile (TRUE) { }",
        "fib <- function(n) if (n < 2) n else fib(n - 1) + fib(n - 2)\nfib(40)",
        "fit <- lm(y ~ x + I(x^2), data = d); big <- matrix(0, 1e5, 1e5)\n}",
    ],
    "Python": [
        "print 'Python 2', 1\ntry:\n    pass\nexcept ValueError, e:\n    print \"no\"",
        "%matplotlib inline\n!pip install scipy\nimport pandas as pd\ndata = pd.read_csv('d.csv')",
        "plt.plot(1, 2\nplt.title('a' 'b' c)\n   stray = 1",
        "z = []\nfor k in range(10**9):\n    z.append(k)\nwhile True:\n    pass",
        "def fib(n):\n    return n if n < 2 else fib(n - 1) + fib(n - 2)\nfib(40)\nbig = [0] * 10**12",
        "def plot(:\n    N = 3\nfor x in:\n    pass",
    ],
    "MATLAB": [
        "format long; cd C:\\work\nd = xlsread('d.xlsx'); disp 'it''s'",
        "plot(1, 2\ntitle('unclosed);",
        "for k = 1:1e7, z(k) = rand; end\nwhile true\nend",
        "if d(1 > 2\n  disp(1)\nend\nbig = zeros(1e5);",
        "try, a = [1 2]'; b = a'*a; catch err, end\n%{\nbeta = 9;\n%}",
    ],
}
TIDY = {"R": R["sir_with.R"], "Python": PYTHON["sir_args.py"], "MATLAB": MATLAB["anonymous.m"]}


@pytest.mark.parametrize(("language", "junk"), [(language, x) for language, each in UNTIDY.items() for x in each])
def test_what_the_model_does_not_need_does_not_stop_it(language, junk):
    script = TIDY[language]
    for untidy in (f"{junk}\n\n{script}", f"{script}\n{junk}\n"):
        assert mathematics(text_for(untidy)) == mathematics(text_for(script))


def test_a_line_that_is_not_parsed_is_reported():
    assert "could not be parsed: line 1." in text_for("plot(1 2)\n" + TIDY["R"])


def test_nothing_is_run(tmp_path):
    mark = tmp_path / "mark"
    text_for(f"open({str(mark)!r}, 'w').write('x')\n__import__('os').mkdir({str(mark)!r})\n" + TIDY["Python"])
    assert not mark.exists()


def rates_of(script):
    """At time 0, from a very short run."""
    scenario = hivdash.scenario(model_for(script), t_end=1e-6)
    run = hivdash.simulate(scenario, points=2)
    return [(run[name][1] - run[name][0]) / 1e-6 for name in scenario.model.state_names]


def in_r(body, before=""):
    return f"{before}\nf <- function(t, y, p) {{\n{body}\n}}\node(c(a = 2, b = 3), 0:1, f, c(k = 5, m = 7))"


def in_python(body, before=""):
    lines = body.replace("\n", "\n    ")
    return f"import numpy as np\n{before}\ndef f(y, t):\n    {lines}\nodeint(f, [2, 3], [0, 1])"


def in_matlab(body, before=""):
    return f"{before}\n[t, y] = ode45(@f, [0 1], [2 3]);\nfunction d = f(t, y)\n{body}\nend"


@pytest.mark.parametrize(
    ("script", "rates"),
    [
        (in_r("list(c(-y[1]^2, 2^-1^2 * y[2]))"), [-4, 1.5]),
        (in_r("list(c((1:3 - 1)[2], -7 %% 3 + 7 %/% 2))"), [1, 5]),
        (in_r("with(as.list(c(y, p, k = 9)), list(c(k, m)))", "m <- 1"), [5, 7]),
        (in_r("x <- y[1]\n- y[2]\nlist(c(x, 1))"), [2, 1]),
        (in_r("if (t > 5) g <- 1\nlist(c(g, 1))", "g <- 4"), [4, 1]),
        (in_r("list(c(1, 2, 3, 4)[c(TRUE, FALSE)] * y)"), [2, 9]),
        (in_r("list(matrix(1:4, 2) %*% y)"), [11, 16]),
        (in_r("list(rowSums(matrix(1:4, 2) * y))"), [8, 18]),
        (in_r("list(c(v[1], w[1]))", "v <- c(1, 2); w <- v; w[1] <- 8"), [1, 8]),
        (in_r("list(c(log(8, 2), round(2.5)))"), [3, 2]),
        (in_r("list(c(q$be, g(1)))", "q <- list(beta = 6); g <- function(x, z = 2 * x) z"), [6, 2]),
        (in_r("list(sapply(1:2, function(i) i * y[i]))"), [2, 6]),
        (in_r("list(c(n, 1))", "n <- 1; up <- function() n <<- n + 1; up(); up()"), [3, 1]),
        (in_r("list(c(v[floor(t) + 2], k))", "v <- c(4, 6, 8); attach(list(k = 3))"), [6, 3]),
        (in_r("list(ifelse(t < 1, c(4, 5), 0) * matrix(y, 1, byrow = T))"), [8, 12]),
        (in_python("return -y[0]**2, 2**3**2 / 512"), [-4, 1]),
        (in_python("return [v[0], w[0]]", "v = [1, 2]; w = v; w[0] = 8"), [8, 8]),
        (in_python("return [v[0], w[0]]", "v = np.array([1, 2]); w = v.copy(); w *= 8"), [1, 8]),
        (in_python("d = np.zeros(2)\nfirst = d[:1]\nfirst[:] = 4\nd[-1] = y[-1]\nreturn d"), [4, 3]),
        (in_python("return M @ y", "M = np.zeros((2, 2)); M[0][1] = 1; M[1, 0] = 2"), [3, 4]),
        (in_python("return ([1] * 2 + [5])[1:]"), [1, 5]),
        (in_python("return np.max(y, 0), max(y[0], 7)"), [3, 7]),
        (
            in_python(
                "for a, b in steps.items():\n    if t < a:\n        return b, b\nreturn 0, 0", "steps = {0: 9, 5: 4}"
            ),
            [4, 4],
        ),
        (in_python("return g(), k", "k = 1\ndef g(x=k): return x\nk = 2"), [1, 2]),
        (
            in_python("return p.a, p[1]", "from collections import namedtuple\np = namedtuple('P', 'a b')(4, b=5)"),
            [4, 5],
        ),
        (in_python("a, *rest = y\nreturn (None or 6), rest[0] * (0 < a < 2)"), [6, 0]),
        (in_matlab("d = [-y(1)^2; 2^3^2/64];"), [-4, 1]),
        (in_matlab("v = [1 -2 - 3 (4)]; d = [numel(v); -v(2)];"), [3, 5]),
        (in_matlab("M = [1 2; 3 4]; d = [M(2); sum(M(:, end))];"), [3, 6]),
        (in_matlab("M = [1 2; 3 4]; d = M'*y + sum(M)';"), [15, 22]),
        (in_matlab("d = [1./y(1); 2.^y(2)];"), [0.5, 8]),
        (in_matlab("d(2) = round(2.5) + rem(-7, 3); d = d(:);"), [0, 2]),
        (
            in_matlab("global g\n[a, b] = two(g); d = [a; b];", "global g; g = 2;")
            + "\nfunction [a, b] = two(x)\na = x; b = 2*x;\nend",
            [2, 4],
        ),
        (in_matlab("d = y; for i = 1:2\nif y(i) > 2.5, break; end\nd(i) = 9; end"), [9, 3]),
    ],
)
def test_each_language_keeps_its_own_rules(script, rates):
    assert rates_of(script) == pytest.approx(rates, rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("script", "said"),
    [
        (in_r("x <- y[1]\n- y[2]\nlist(c(x, 1))"), "Line 4 begins with a sign"),
        (in_r("da <- 1; db <- 2\nlist(c(db, da))"), "db is returned in the place of a"),
        (in_r("list(c(1, 1), z = foo(y))"), "the output z, which needs the function foo()"),
        (in_r("list(c(k, 1))", "k <- 1; source('more.R')"), "reads more.R, which is not here"),
        (in_r("list(y * n + y[n])", "n <- 2"), "a size, a position or a branch: n."),
        (in_python("return y * (1/2)", "print 'old'"), "which Python 2 rounds down"),
        (in_python("return y * k") + "\nk = 3", "found elsewhere by name: k."),
        (in_python("return y") + "\nodeint(f, odeint(f, [2, 3], [0, 1, 2])[1], [1, 2])", "goes on from another"),
    ],
)
def test_doubts_are_said(script, said):
    assert said in text_for(script)


def test_a_switch_on_one_state_is_not_taken_for_a_guard():
    script = in_python("return [-1 if y[0] > 0 else 0, max(y[1] - 1, 0)]")
    assert mathematics(text_for(script))[1:3] == ["dy_0/dt = if(-y_0 >= 0, 0, -1)", "dy_1/dt = max(y_1 - 1, 0)"]


def test_a_notebook_in_r_is_read_and_its_faults_name_the_cell():
    def notebook(*cells):
        listed = [{"cell_type": "code", "source": each} for each in cells]
        return json.dumps({"cells": listed, "metadata": {"kernelspec": {"language": "R"}}})

    assert model_for(notebook("x <- 1", R["sir_with.R"])).state_names == ("S", "I", "R")
    file = io.StringIO(notebook("x <- 1", in_r("list(y * runif(1))")))
    file.name = "lab.ipynb"
    with pytest.raises(
        hivdash.ModelError, match=r"^lab.ipynb, cell 2, line 3: the model depends on the function runif\(\)"
    ):
        hivdash.read_model(file)


@pytest.mark.parametrize(
    "text",
    [
        "# from ode45(@f, …) and library(deSolve)\ndS = 0.1\nS -> : dS*S\nS(0) = 1",
        "ode(x, k) = k*x\nS' = -ode(S, 2)\nS(0) = 1",
        'title: import numpy\nS -> : 1 "odeint(f, y, t)"\nS(0) = 1',
    ],
)
def test_our_own_texts_stay_ours(text):
    assert text_for(text) == text
