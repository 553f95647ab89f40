"""Checks an R0 or an equilibrium as a paper prints it, allowing for the digits that it leaves off."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from hivdash.analysis.checks.printed_formula import FormulaCheck, check_formula
from hivdash.analysis.equilibria.conservation import Conservation
from hivdash.analysis.equilibria.generations import other_conventions
from hivdash.analysis.equilibria.linearised import Basis
from hivdash.analysis.equilibria.stability import (
    Analysis,
    Equilibrium,
    analyse,
    equilibrium_at,
    full_state,
    state_of_r0,
)
from hivdash.display import Displayed
from hivdash.errors import InputError, SettingError, unknown_name
from hivdash.formats.pasted import plain
from hivdash.formats.printed.numerals import Context
from hivdash.formats.printed.values import read_value
from hivdash.immutable import FrozenMapping
from hivdash.models.in_time.forcing import has_settled
from hivdash.models.model import Model
from hivdash.models.scenario import Scenario
from hivdash.models.support import Capability
from hivdash.numbers import is_number, number_text
from hivdash.solvers.newton import Diverged, newton

R0 = "R0"
_NAME = re.compile(r"(?<![\d.])[^\W\d]")
_POWER_OF_TEN = re.compile(r"^(?:([^*]+?)\s*\*\s*)?10\s*\^\s*[({]?\s*([+-]?\d{1,3})\s*[)}]?$")
_ONE_COMMA = re.compile(r"\d+,\d+")  # a figure by itself shows no sign of whether that is a decimal comma


class Printed(NamedTuple):
    value: float
    unit: float  # of its last digit; a bare 0 is exact


class Figure(NamedTuple):
    printed: float
    true: float | None
    agrees: bool


class Residual(NamedTuple):
    rate: float  # at the printed point, where it should be 0
    allowed: float  # the most that the missing digits could account for


@dataclass(frozen=True)
class Check(Displayed):
    agrees: bool  # every figure does
    figures: Mapping[str, Figure]
    residuals: Mapping[str, Residual]  # of the equations whose states are all given
    nearest: Equilibrium | None
    # If the printed R0 is right, but is not ours: the convention that it follows, or the strain whose R0 it is.
    convention: str = ""
    formula: FormulaCheck | None = None  # if R0 was given as one


def printed_number(typed: str | float) -> Printed:
    """Trailing zeros are digits too, so a text says more than a float."""
    if not (isinstance(typed, str) or is_number(typed)):
        raise InputError("must be a number as it is printed, such as “0.250”")
    digits = _digits(str(typed))
    exponent = int(digits.as_tuple().exponent)
    return Printed(float(digits), 0.0 if exponent >= 0 and not digits else 10.0 ** min(exponent, 300))


def _digits(typed: str) -> Decimal:
    """Return the digits of a figure, without any unit, interval or citation that is printed beside it."""
    typed = typed.strip().rstrip(",;")
    with suppress(InputError):
        return Decimal(number_text(typed))
    value = read_value(typed, Context()) if not _ONE_COMMA.fullmatch(typed) else None
    if not value or (value.unit and value.unit.divisor != 1):
        return Decimal(number_text(typed))
    numeral = _POWER_OF_TEN.sub(lambda power: f"{power[1] or 1}e{power[2]}", plain(value.formula))
    return Decimal(number_text(numeral)).scaleb(value.exponent)


def is_formula(typed: object, names: Collection[str] = ()) -> bool:
    """Tell whether a figure has names in it, other than in a unit or a citation. `names` are the model's."""
    if not isinstance(typed, str) or not _NAME.search(plain(typed)):
        return False
    return read_value(typed, Context(names)) is None


def r0_name(model: Model) -> str:
    return R0 + "_" * (R0 in model.state_names)


def checkable(model: Model) -> list[str]:
    """R0, the states that an equilibrium has, and the population, which papers often print in place of one."""
    is_live_sum = model.infection.is_population_summed and set(model.roles.population) <= set(
        model.equations.non_accumulator_names
    )
    has_total = is_live_sum and "N" not in (*model.state_names, *model.parameter_names)
    return [
        *[r0_name(model)] * bool(model.infected),
        *model.equations.non_accumulator_names,
        *["N"] * (has_total and len(model.roles.population) > 1),
    ]


def _figure(printed: Printed, true: float | None) -> Figure:
    """Authors round, or just cut the digits off."""
    slack = 1e-9 * abs(printed.value)
    return Figure(
        printed.value,
        true,
        true is not None and -printed.unit / 2 - slack <= true - printed.value <= printed.unit + slack,
    )


def _matched_r0(printed: Printed, analysis: Analysis) -> tuple[str, Figure]:
    """The first convention by which a printed R0 is right, ours having no name. If there is none, then ours."""
    ours = _figure(printed, analysis.r0)
    if ours.agrees or analysis.r0 is None:
        return "", ours
    scenario = analysis.scenario
    others = [*other_conventions(scenario.model, scenario.values, state_of_r0(analysis)).items()]
    figures = [(str(convention), _figure(printed, value)) for convention, value in others]
    figures += [(strain.name, _figure(printed, strain.r0)) for strain in analysis.strains]
    return next((each for each in figures if each[1].agrees), ("", ours))


class _Claim:
    def __init__(self, scenario: Scenario, given: Mapping[str, Printed]) -> None:
        self.scenario, self.model, self.given = scenario, scenario.model, given
        names = self.model.state_names
        members = [[name] if name in names else self.model.roles.population for name in given]
        self.sums = np.array([np.isin(names, each) for each in members], float)  # each figure, from the states
        self.values, self.units = np.array(list(given.values())).T
        # Where N is given along with all its parts, the parts are taken.
        rows = np.array([name in names for name in given]) | (np.linalg.matrix_rank(self.sums) == len(given))
        self.inverse = np.zeros(self.sums.T.shape)
        self.inverse[:, rows] = np.linalg.pinv(self.sums[rows]).round(12)
        self.point = self.inverse @ self.values
        self.is_known = np.isclose((self.inverse @ self.sums).diagonal(), 1)

    def residuals(self) -> dict[str, Residual]:
        model, values = self.model, self.scenario.values
        rates, slopes = (
            np.array(f(self.point.tolist(), values)) for f in (model.compiled.rhs, model.compiled.jacobian)
        )
        allowed = np.abs(np.nan_to_num(slopes) @ self.inverse) @ self.units
        unknown = {name for name, known in zip(model.state_names, self.is_known, strict=True) if not known}
        return {
            model.state_names[i]: Residual(float(rates[i]), float(allowed[i]))
            for i in model.equations.non_accumulators
            if unknown.isdisjoint(model.dynamics.names_behind(model.equations.rhs[i])) and np.isfinite(rates[i])
        }

    def settled(self, basis: Basis) -> Equilibrium | None:
        """The equilibrium that the shortest Newton steps reach, which may be one of a continuum."""
        model, values, live = self.model, self.scenario.values, self.model.equations.non_accumulators
        scale = (np.abs(self.inverse) @ self.units)[live]

        def slopes_at(x: np.ndarray) -> np.ndarray:
            return np.array(model.compiled.jacobian(x.tolist(), values))[np.ix_(live, live)]

        def improved(x: np.ndarray) -> tuple[np.ndarray, bool]:
            rates, slopes = np.array(model.compiled.rhs(x.tolist(), values))[live], slopes_at(x)
            sizes = np.abs(slopes) @ x[live] + 1e-300
            if not np.isfinite([*rates, *sizes]).all():
                raise Diverged
            if (np.abs(rates) <= 1e-11 * sizes).all():
                return x, True
            weights = np.abs(slopes) @ scale + 1e-300
            step = np.linalg.lstsq(slopes * scale / weights[:, None], -rates / weights, rcond=1e-11)[0] * scale
            x[live] = np.where(x[live] + step > 1e-7 * scale, x[live] + step, 0.0)
            return x, False

        if not self.is_known[live].all() or (state := newton(improved, np.maximum(self.point, 0), 30)) is None:
            return None
        found = equilibrium_at(model, values, state.tolist(), basis)
        is_level = abs(found.growth_rate) <= 1e-9 * np.abs(slopes_at(state)).max()
        return replace(found, verdict="marginal") if is_level else found

    def figures(self, equilibrium: Equilibrium | None) -> dict[str, Figure]:
        true = (self.sums @ full_state(self.model, equilibrium)).tolist() if equilibrium else [None] * len(self.given)
        return {name: _figure(printed, x) for (name, printed), x in zip(self.given.items(), true, strict=True)}

    def nearest(self, analysis: Analysis) -> Equilibrium | None:
        def distance(each: Equilibrium) -> tuple[bool, float]:
            figures, true = self.figures(each).values(), self.sums @ full_state(self.model, each)
            gaps = np.abs(true - self.values) / (np.abs(true) + np.abs(self.values) + 1e-300)
            return not all(figure.agrees for figure in figures), round(float(gaps @ gaps), 6)

        basis = Conservation(self.scenario, [self.scenario.values]).basis
        return min(filter(None, [*analysis.equilibria, self.settled(basis)]), key=distance, default=None)


def check_numbers(scenario: Scenario, printed: Mapping[str, str | float]) -> Check:
    """Compare printed figures, such as {"R0": "4.10", "S": "1.2e5"}, with the true ones at this scenario's values.

    R0 may also be a formula in the model's names.

    The result says whether it `agrees`, and has the `figures`, their `residuals` and the `nearest` true equilibrium.
    For a formula, `formula.differs_at` gives values that show a difference. If R0 agrees only by another convention,
    `convention` names that.
    """
    Capability.PRINTED_FIGURES.check(scenario)
    scenario = scenario.final
    model, given, formula = scenario.model, {}, None
    if not isinstance(printed, Mapping) or not printed:
        raise InputError(f"give the figures to check by name, from {', '.join(checkable(model))}")
    for name, typed in printed.items():
        if name not in checkable(model):
            raise SettingError(str(name), unknown_name(str(name), checkable(model), "a figure that can be checked"))
        try:
            if name == r0_name(model) and is_formula(typed, model.dynamics.all_names):
                formula = check_formula(scenario, str(typed))
            else:
                given[name] = printed_number(typed)
        except InputError as error:
            raise SettingError(name, str(error)) from None
    analysis, r0 = analyse(scenario), given.pop(r0_name(model), None)
    figures, convention = {}, ""
    if r0:
        convention, figures[r0_name(model)] = _matched_r0(r0, analysis)
    if formula:
        figures[r0_name(model)] = Figure(formula.present, analysis.r0, formula.is_equivalent)
    nearest, residuals = None, {}
    if given:
        claim = _Claim(scenario, given)
        if has_settled(model, scenario.values):
            nearest, residuals = claim.nearest(analysis), claim.residuals()
        figures |= claim.figures(nearest)
    agrees = all(each.agrees for each in figures.values())
    return Check(agrees, FrozenMapping(figures), FrozenMapping(residuals), nearest, convention, formula)
