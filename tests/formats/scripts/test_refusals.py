"""What affects the rates and cannot be translated is refused by its line and name."""

import pytest

import hivdash
from hivdash.errors import ChoiceNeeded
from tests.formats.scripts.corpus import R, model_for, text_for
from tests.formats.scripts.test_reading import in_matlab, in_python, in_r


@pytest.mark.parametrize(
    ("script", "line", "said"),
    [
        (in_r("list(y * rnorm(1))"), 3, "the function rnorm()"),
        (in_r("list(y * s(t))", "s <- splinefun(1:3, 1:3)"), 1, "the function splinefun()"),
        (in_r("list(y * s(t))", "d <- read.csv('d')\ns <- approxfun(d$x, d$y)"), 1, "the function read.csv()"),
        (in_r("list(lagvalue(t / 2))"), 3, "a delay in lagvalue() that is not constant"),
        (in_r("if (y[1] > 5) on <<- 1\nlist(y * on)", "on <- 0"), 2, "remembers values"),
        (in_r("x <- 1\nx <- y[1] y[2]\nlist(y * x)"), 4, "a syntax error"),
        (in_r("x <- 1; eval(parse(text = s))\nlist(y * x)"), 3, "made as the script runs"),
        (in_r("x <- y[1]; while (x > 1) x <- x / 2\nlist(y * x)"), 3, "“while” loop"),
        (in_r("list(c(y, 1))"), 5, "the start has 2 states, but there are 3 rates"),
        (in_r("list(c(y[1], y[3]))"), 3, "an element that does not exist"),
        (in_r("y"), 2, "list(c(…))"),
        (in_r("list(y)").replace("7))", "7), method = 'iteration')"), 5, "iteration"),
        (in_r("list(y)").replace("7))", "7), events = list(func = f, root = TRUE))"), 5, "root function"),
        ("library(deSolve)\node(c(a = 1), 0:5, model, NULL)", 2, "model is not in this file"),
        ("f <- function(t, y, p) with(as.list(y), list(c(-S*I, S*I)))", 1, "the names in a start vector"),
        (in_python("return y * np.random.rand()"), 4, "the function rand()"),
        (in_python("d = np.zeros(2)\nnp.multiply(y, 2, out=d)\nreturn d"), 5, "the argument out"),
        (in_python("d = np.zeros(2)\nfill(d, y)\nreturn d", "from mine import fill"), 5, "the function fill()"),
        (in_python("v = [y[0], y[1]]\nv.reverse()\nreturn v"), 5, "reverse"),
        (in_python("return y[0] ^ 2, 1"), 4, "“^”"),
        (in_python("return y * g(t)", "g = interp1d([0, 1, 2], [1, 2, 4], kind='cubic')"), 4, "“cubic”"),
        (in_python("return C @ y", "C = np.loadtxt('c')"), 2, "np.loadtxt()"),
        (in_python("global k\nk += 1\nreturn y * k", "k = 0"), 3, "remembers values"),
        (in_python("return y * signal.square(t)", "from scipy import signal"), 4, "signal.square()"),
        (in_python("return np.linalg.solve(np.eye(2), y)"), 4, "solve()"),
        ("def f(y, t): return -y\ny = [1]\nfor i in range(5000):\n    y = odeint(f, y, [0, 1])[-1]", 4, "in pieces"),
        ("def f(y, t): return -y\nodeint(f, np.ones(501), [0, 1])", 2, "501 states"),
        ("def f(y, t): return -y\nodeint(f, [1], [5, 0])", 2, "backwards"),
        (in_matlab("d = y*randn;"), 4, "randn"),
        (in_matlab("d = [1 2; 3 4]\\y;"), 4, "“\\”"),
        (in_matlab("d = [1 2; 3 4]^2*y;"), 4, "“^” on a matrix"),
        (in_matlab("persistent n\nif isempty(n), n = 1; end\nd = n*y;"), 4, "persistent"),
        (in_matlab("d = y*besselj(0, t);"), 4, "the function besselj()"),
        (in_matlab("d = y;").replace("[2 3])", "[2 3], odeset('Mass', [1 0; 0 2]))"), 2, "a mass matrix"),
        ("s = dde23(@(t, y, Z) -Z, 1, 1, [0 5]);", 1, "dde23()"),
    ],
)
def test_refused_by_line(script, line, said):
    with pytest.raises(hivdash.ModelError) as caught:
        text_for(script)
    assert (caught.value.line, said in caught.value.reason) == (line, True), caught.value


@pytest.mark.parametrize(
    ("script", "line", "said"),
    [
        (in_r("list(c(k, 1))", "k <- 1\nif (runif(1) > 0.5) k <- 2"), 2, "runif()"),
        (in_r("list(c(k, 1))", "k <- 1\nk <- 2 3"), 2, "a syntax error"),
        (in_python("return k, 1", "k = 1\nfor i in range(100000): k = k * 0.99"), 3, "too long"),
        (in_python("return p['k'], 1", "p = {'k': 1}\np.update(json.load(open('p')))"), 3, "json.load()"),
        (in_python("return k, 1", "k = 1\nk = float(input())"), 3, "input()"),
    ],
)
def test_a_value_that_is_not_followed_is_asked_for_and_never_taken_from_before(script, line, said):
    assert "k = ?" in text_for(script)
    with pytest.raises(hivdash.ModelError) as caught:
        model_for(script)
    assert (caught.value.line, said in caught.value.reason) == (line, True), caught.value


def test_of_several_solved_functions_one_is_asked_for():
    script = R["two_functions.R"] + "ode(c(x = 1), 0:5, old_model, 2)"
    with pytest.raises(ChoiceNeeded, match="choose from “within_host”, “old_model”"):
        text_for(script)
    assert model_for(script, function="old_model").state_names == ("x",)
    with pytest.raises(ChoiceNeeded, match="no rate function of that name"):
        text_for(script, function="hill")


HOSTILE = {
    "brackets": "x = " + "(" * 90_000,
    "long sum": "x = " + "1+" * 90_000 + "1",
    "assignments": "x=[" * 50_000,
    "signs": "x = " + "-" * 100_000 + "1",
    "quotes": "a' \"" * 40_000,
    "nests": "if (a) {\n" * 15_000,
    "doubling": "k = 1\n" + "k = k*k + k\n" * 10_000,
    "too long": "x = 1\n" * 40_000,
}


@pytest.mark.slow
@pytest.mark.parametrize("wrapped", [in_r, in_python, in_matlab])
@pytest.mark.parametrize("kind", HOSTILE)
def test_hostile_scripts_end_in_a_model_or_a_message(kind, wrapped):
    body = {in_r: "list(y * k)", in_python: "return y * k", in_matlab: "d = y * k;"}[wrapped]
    try:
        assert "k = " in text_for(wrapped(body, HOSTILE[kind]))
    except hivdash.ModelError as error:
        assert len(str(error)) < 300
