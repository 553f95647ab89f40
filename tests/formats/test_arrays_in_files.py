"""odin's arrays and scripts' vectors become models with indices."""

import io

import numpy as np
import pytest
from scipy.integrate import odeint

import hivdash
from tests.cases import DATA
from tests.peers import assert_same

TIMES = np.linspace(0, 100, 11)
CONTACTS, PEOPLE, SEEDS = np.array([[8, 3, 1], [3, 6, 2], [1, 2.5, 4]]), np.array([3000, 5000, 2000]), [0, 10, 0]
ODIN = (DATA / "groups/ages.odin.R").read_text()


def by_hand(contacts, recovery, ageing=0):
    def rates(y, _):
        s, i, r = y.reshape(3, 3)
        new = 0.05 * contacts @ (i / (s + i + r)) * s
        return np.concatenate([np.roll(ageing * s, 1) - ageing * s - new, new - recovery * i, recovery * i])

    return odeint(rates, [*(PEOPLE - SEEDS), *SEEDS, 0, 0, 0], TIMES, rtol=1e-11, atol=1e-9)


def run_of(model):
    return hivdash.simulate(hivdash.scenario(model, t_end=100), TIMES)


def read(text):
    return hivdash.read_model(io.StringIO(text))


@pytest.mark.parametrize(("suffix", "recovery"), [("R", np.array([0.2, 0.25, 0.1])), ("py", 0.2), ("m", 0.2)])
def test_a_script_with_vectors_is_written_once_with_indices(suffix, recovery):
    model = hivdash.read_model(DATA / f"groups/vectors.{suffix}")
    assert "infected: I\n" in model.text and "C[i, j]*I[j]/N[j])" in model.text and model.text.count("/dt") == 3
    assert_same(run_of(model).states, by_hand(CONTACTS, recovery), 1e-7)


def test_names_that_the_script_spells_out_stay_as_they_are():
    script = """library(deSolve)
    f <- function(t, y, p) with(as.list(y), list(c(-S1, -2*S2, S1 - I1, 2*S2 - I2)))
    ode(c(S1 = 1, S2 = 2, I1 = 0, I2 = 0), 0:10, f, NULL)"""
    assert list(read(script).state_names) == ["S1", "S2", "I1", "I2"]


def test_odin_arrays_with_their_values_from_the_r_code():
    model = read(ODIN)
    assert "lambda[i] = beta*sum(j, s_ij[i, j])" in model.text
    contacts = CONTACTS - [[0, 0, 1], [0, 0, 0], [0, 0, 0]]
    assert_same(run_of(model).states, by_hand(contacts, 0.2, 0.001 * np.arange(1, 4)), 1e-7)


def test_r_fills_a_matrix_by_columns_unless_told_otherwise():
    case = hivdash.scenario(read(ODIN.replace(", byrow = TRUE", "")))
    assert (case["m[1,3]"], case["m[3,1]"]) == (1, 0)


@pytest.mark.parametrize(
    ("statements", "slopes"),
    [
        ("k[] <- 1\nk[2] <- k[2] + 4", [1, 5, 1]),
        ("k[1] <- 1\nk[2:3] <- 2*k[i - 1]", [1, 2, 4]),
        ("k[] <- 1\nk[2:3] <- 2*k[i - 1]\nk[1] <- 9", [9, 2, 4]),
        ("k[2] <- 3", [0, 3, 0]),
        ("k[] <- sum(w[1:i])\nw[] <- i^2\ndim(w) <- 3", [1, 5, 14]),
        ("k[] <- sum(w[, i])\nw[, ] <- 10*i + j\ndim(w) <- c(2, 3)", [32, 34, 36]),
        ("k[] <- sum(w)/length(k)\nw[, ] <- i*j\ndim(w) <- c(2, 3)", [6, 6, 6]),
    ],
)
def test_odin_statements_mean_what_they_do_in_odin(statements, slopes):
    model = read(f"deriv(x[]) <- k[i]\ninitial(x[]) <- 0\ndim(x, k) <- 3\n{statements}")
    assert run_of(model).states[-1] / 100 == pytest.approx(slopes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("n = 3, ", "", "a size or a position depends on “n”"),
        (", m = contacts", "", r"leaves this value open; set m\[i, j\]"),
        ("mod <-", "contacts[1, 2] <- 5\nmod <-", "leaves this value open"),
        ("if (i == 1) births else ", "", r"\[0\] is used, but"),
        ("I[1:n]", "I[1:4]", "1:4 goes beyond I"),
        ("gamma * I[i]\n  s_ij", "gamma * I\n  s_ij", "“I” is an array"),
        ("dim(m) <- c(n, n)", "dim(m) <- c(n, 1e9)", "an array can have"),
    ],
)
def test_what_odin_leaves_open_or_gets_wrong_is_named(old, new, cause):
    with pytest.raises(hivdash.ModelError, match=cause):
        read(ODIN.replace(old, new))


def test_an_entry_that_doubles_again_and_again_is_refused():
    with pytest.raises(hivdash.ModelError, match="too large"):
        read("deriv(x[]) <- k[i]\ninitial(x[]) <- 0\ndim(x, k) <- 3\nk[] <- x[i]\n" + "k[] <- k[i]/(1 + k[i])\n" * 40)


def test_a_files_own_name_may_end_in_scale():
    model = read("deriv(x) <- -k*k.scale*x\ninitial(x) <- 1\nk <- user(1, max = 5)\nk.scale <- user(2, max = 9)")
    assert {each.name: each.maximum for each in model.parameters} == {"k": 5, "k_scale": 9}
