"""Holds a printed formula for R0 against the computed R0, at the present values and at many others."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hivdash.analysis.checks.other_values import nearby_values
from hivdash.analysis.equilibria.first_cases import before_first_cases
from hivdash.analysis.equilibria.sources import source_at
from hivdash.analysis.equilibria.stability import analyse
from hivdash.errors import InputError, ModelError, quoted, unknown_name
from hivdash.formats.formula import parse_formula
from hivdash.formats.pasted import plain
from hivdash.formats.printed.numerals import with_powers_of_ten
from hivdash.formats.tokens import tokens
from hivdash.immutable import FrozenMapping
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import FUNCTIONS, Expr, add, evaluate, name, names_in, substitute
from hivdash.models.model import Model
from hivdash.models.names import spelt
from hivdash.models.scenario import Scenario, Values
from hivdash.models.support import Capability
from hivdash.numbers import rounded

LONGEST_FORMULA = 1000
# Values range widely, so that each of several strains is the largest somewhere.
_RANDOM_SETS, _LEAST_SHARE, _MOST_SINGLE_CHANGES, _AGREEMENT = 40, 0.03, 40, 1e-7
_NEXT_PART = re.compile(r";|,?\s*\b(?:where|with|and)\b|,(?=\s*\w+\s*=)")
_AT_REST = re.compile(r"\^\s*(?:\(0\)|0(?![\d.])|\*|\(\*\))")  # S⁰ and S* are S at the disease-free state
_WORD = re.compile(r"(?<![\w.])(?P<word>[^\W\d]\w{0,79})(?P<power>\^(?:\d+|\(\d+\)))?")
_SIDE_BY_SIDE = re.compile(r"(\b\w+\b|[)\]])\s*(?=[\w(\[])")


class FormulaCheck(NamedTuple):
    is_equivalent: bool
    present: float  # the formula's value
    tried: int  # sets of values
    differs_at: Mapping[str, float]  # the changes from the present values that show a difference, if any are needed
    printed: float  # there
    true: float
    is_square: bool  # of R0, as it is when a paper counts from person to person


def _meanings(model: Model) -> dict[str, Expr]:
    known = {label: model.equations.inline(name(label)) for label in model.dynamics.all_names}
    if model.infection.is_population_summed:
        known.setdefault("N", add(*map(name, model.roles.population)))
    for label in (*model.state_names, *["N"] * ("N" in known)):
        known = dict.fromkeys((f"{label}0", f"{label}_0"), known[label]) | known
    return {label.replace("_", ""): x for label, x in known.items()} | known


def _run_together(word: str, known: Collection[str]) -> list[str]:
    """The names of which a word such as beta2thetau2 is made. There must be just one way to cut it."""
    cuts: list[list[list[str]]] = [[[]]]  # up to two for each length of the word's beginning
    for end in range(1, len(word) + 1):
        ways = [[*before, word[i:end]] for i in range(end) if word[i:end] in known for before in cuts[i]]
        cuts.append(ways[:2])
    if len(cuts[-1]) > 1:
        raise InputError(f"{quoted(word)} can be read as a product in two ways; put * between its names")
    if not cuts[-1]:
        raise InputError(f"{quoted(word)} {unknown_name(word, known, 'a number or a name in this model')}")
    return cuts[-1][0]


def _with_products(code: str, known: Collection[str]) -> str:
    """With the signs that a paper leaves out. Names that touch belong together, so that a/bc is a/(b*c)."""

    def product(match: re.Match[str]) -> str:
        word = spelt(match["word"])
        if word in known or word in (*FUNCTIONS, "if", "pi"):
            return word + (match["power"] or "")
        *first, last = _run_together(word.replace("_", ""), known)
        return f"({'*'.join([*first, last + (match['power'] or '')])})"

    code = _WORD.sub(product, code)
    return _SIDE_BY_SIDE.sub(lambda match: match[0] if match[1] in (*FUNCTIONS, "if") else f"{match[1]}*", code)


def _read(code: str, known: Mapping[str, Expr]) -> Expr:
    try:
        signed = _with_products(_AT_REST.sub("", code).strip(" *"), known)
        formula = parse_formula(tokens(signed, 1), 1, has_pi="pi" not in known)
    except ModelError as error:
        raise InputError(error.reason) from None
    if unknown := sorted(names_in(formula) - known.keys()):
        raise InputError(f"{quoted(unknown[0])} is not a number or a name in this model")
    return substitute([formula], {name(label): x for label, x in known.items()})[0]


def printed_formula(model: Model, typed: str) -> Expr:
    """Such as “R0 = beta/k; k = gamma + mu”, in terms of the parameters and the states."""
    if len(typed) > LONGEST_FORMULA:
        raise InputError(f"a formula can have at most {LONGEST_FORMULA} characters")
    known = _meanings(model)
    restored, _ = with_powers_of_ten(typed, known)
    whole, *abbreviations = _NEXT_PART.split(plain(restored).strip(" .$"))
    waiting = [each.rpartition("=")[::2] for each in abbreviations if each.strip()]
    if not all(label.strip() for label, _ in waiting):
        raise InputError("after the formula, give each abbreviation with its name, as in “; k = gamma + mu”")
    while waiting:  # they may be listed in any order
        labels = [spelt(label.strip()) for label, _ in waiting]
        ready = (each for each in waiting if not any(label in spelt(each[1]) for label in labels))
        waiting.remove(following := next(ready, waiting[0]))
        label, formula = spelt(following[0].strip()), _read(following[1], known)
        known |= dict.fromkeys((label, label.replace("_", "")), formula)
    return _read(re.sub(r"^[^=]{1,30}=(?!=)", "", whole), known)


def _trials(scenario: Scenario) -> list[Values]:
    """The simplest come first: the present values, then each changed alone, then all at once."""
    own, *random = nearby_values(scenario, _RANDOM_SETS, _LEAST_SHARE)
    random = [tuple(rounded(x, 3) for x in values) for values in random]
    single = [(*own[:i], random[0][i], *own[i + 1 :]) for i in range(min(len(own), _MOST_SINGLE_CHANGES))]
    return [own, *single, *random]


def check_formula(scenario: Scenario, typed: str) -> FormulaCheck:
    model, formula = scenario.model, printed_formula(scenario.model, typed)
    Capability.PRINTED_FORMULA.check(scenario)
    analysis = analyse(scenario)
    if analysis.r0 is None:
        raise InputError("this model has no R₀ that a formula gives")
    trials, compared = _trials(scenario), []
    for values, steady in zip(trials, source_at(scenario, trials).steady_states(), strict=True):
        state = steady.r0_state or before_first_cases(model, values, scenario.start_at(values))
        numbers = dict(zip(model.parameter_names, values, strict=True)) | {"t": FINAL_TIME}
        numbers |= dict(zip(model.state_names, state, strict=True))
        if steady.r0 is not None and math.isfinite(steady.r0):
            compared.append((values, evaluate([formula], numbers)[0], steady.r0))
    if not compared:
        raise InputError("this model has no R₀ that a formula gives")
    differing = [each for each in compared if not math.isclose(*each[1:], rel_tol=_AGREEMENT)]
    values, printed, true = (differing or compared)[0]
    changes = {p: x for p, x, own in zip(model.parameter_names, values, scenario.values, strict=True) if x != own}
    is_square = bool(differing) and all(math.isclose(x, r0**2, rel_tol=_AGREEMENT) for _, x, r0 in compared)
    return FormulaCheck(not differing, compared[0][1], len(compared), FrozenMapping(changes), printed, true, is_square)
