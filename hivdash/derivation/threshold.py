"""Find the parameter of transmission, and the value of it at which R0 is 1.

A parameter is recognised by what it does, whatever its name: new infections fall when it is set to 0, and it takes no
part in births, deaths or progression.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hivdash.analysis.equilibria.sources import r0_values
from hivdash.derivation.content import Inapplicable
from hivdash.derivation.sheet import Numbers, Sheet, with_definitions
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import Expr, evaluate, jacobian, name, names_in
from hivdash.models.model import Model

_MULTIPLES = np.logspace(-8, 8, 129)  # of the present value, among which a threshold is sought
_MOST_PARAMETERS_TRIED = 20
_RARE = 1e-3  # the size of the infected states, relative to the others, where new infections are evaluated
_NAMED_AS_TRANSMISSION = re.compile(r"(?i)^beta|transmission|contact rate")
R0Function = Callable[[list[Numbers]], list[float]]  # gives R0 for each set of values


class Threshold(NamedTuple):
    """Values at which R0 is 1, and the parameters that were moved to reach them."""

    moved: tuple[str, ...]  # several are moved by one common factor
    numbers: Numbers
    is_in_transmission: bool


class _Contacts:
    """The flows of new infections by contact, at a state where infection is rare."""

    def __init__(self, sheet: Sheet) -> None:
        model = sheet.model
        reading = model.roles.reading
        flows = [model.dynamics.flows[i] for i in reading.infections if i not in reading.infected_births]
        self.targets = np.array([flow.target for flow in flows])
        self.formulas = [model.equations.rate([flow]) for flow in flows]
        state = np.array(sheet.random_state(0)) / len(model.states)
        state[model.infected] *= _RARE
        # The values of the last sample are near the present ones, but none of them is 0.
        self.numbers = sheet.numbers_at(sheet.samples[-1], state.tolist()) | {"t": FINAL_TIME}
        self._rates = np.array(evaluate(self.formulas, self.numbers))

    def remaining(self, parameters: Sequence[str], factor: float = 0.0) -> np.ndarray:
        """Return the share of each flow that remains when some parameters are multiplied by a factor."""
        changed = {label: factor * self.numbers[label] for label in parameters}
        rates = np.array(evaluate(self.formulas, self.numbers | changed))
        return np.divide(rates, self._rates, out=np.ones(len(rates)), where=self._rates != 0)


def _parameters_of_other_processes(model: Model) -> set[str]:
    """Return the parameters that matter without infection, or in a flow that needs no contact, such as recovery."""
    labels = {model.parameter_names[i] for i in model.infection.disease_free_parameters}
    for flow in model.dynamics.flows:
        rate = model.equations.rate([flow])
        states = [name(label) for label in names_in(rate).intersection(model.state_names)]
        if flow not in model.infection.flows and len(states) <= 1:
            is_linear = names_in(*jacobian([rate], states)[0]).isdisjoint(model.state_names)
            if is_linear:  # unlike the βI² of βNI − βI²
                labels |= names_in(rate)
    return labels


def transmission_parameters(sheet: Sheet) -> list[str]:
    """Return the parameters on which transmission rests, beginning with the one that a paper would vary.

    That is one without which some state gets no new infections at all, rather than the weight of one route. Of such
    parameters, one that is named or labelled as transmission comes first, and then one to which infection is in
    proportion.
    """
    model = sheet.model
    contacts = _Contacts(sheet)
    elsewhere = _parameters_of_other_processes(model)
    in_wasted_contacts = model.dynamics.names_behind(*model.roles.reading.wasted_contacts)
    merits = {}
    for label in model.equations.parameters_in(*contacts.formulas):
        remaining = contacts.remaining([label])
        lowers_infection = (remaining < 1).any() and ((remaining >= 0) & (remaining <= 1)).all()
        if label in elsewhere or not lowers_infection:
            continue
        is_essential = any(not remaining[contacts.targets == target].any() for target in set(contacts.targets))
        is_named = any(_NAMED_AS_TRANSMISSION.search(text) for text in (label, model.parameter(label).label))
        is_proportional = np.allclose(contacts.remaining([label], 0.5), (1 + remaining) / 2)
        share_of_flows = round(float(np.sum(1 - remaining)), 6) + (label in in_wasted_contacts)
        merits[label] = (is_essential, label.lower().startswith("beta"), is_named, is_proportional, share_of_flows)
    return sorted(merits, key=merits.__getitem__, reverse=True)


def _rates_of_all_routes(sheet: Sheet, ranked: Sequence[str]) -> list[str]:
    """Return the leading parameters of transmission that together control every route, with one for each route."""
    contacts = _Contacts(sheet)
    chosen: list[str] = []
    for label in ranked:
        has_effect = (contacts.remaining([*chosen, label]) < contacts.remaining(chosen)).any()
        if has_effect and sheet.samples[0].numbers[label]:
            chosen.append(label)
    return chosen


def _by_effect_on_r0(sheet: Sheet, r0: R0Function, labels: list[str]) -> list[str]:
    """Return some parameters in order of how far R0 falls when each is lowered a little."""
    numbers = sheet.samples[0].numbers
    lowered = r0([numbers | {label: 0.99 * numbers[label]} for label in labels])
    return [labels[i] for i in np.argsort(lowered, kind="stable")]


def r0_by_formula(sheet: Sheet, r0: Expr) -> R0Function:
    """Return the function that evaluates a formula for R0."""
    formula = sheet.expanded(r0)
    return lambda rows: [evaluate([formula], numbers)[0] for numbers in rows]


def r0_by_numbers(sheet: Sheet) -> R0Function:
    """Return the function that computes R0 numerically."""
    return lambda rows: r0_values(sheet.scenario, [sheet.values_in(numbers) for numbers in rows])


def at_threshold(sheet: Sheet, r0: R0Function, moved: Sequence[str], numbers: Numbers) -> Numbers | None:
    """Return the nearest numbers at which R0 is 1 if only some parameters move, or None if there are none."""
    first, *others = moved
    parameter = sheet.model.parameter(first)
    current = numbers[first]

    def with_value(value: float) -> Numbers:
        return numbers | {label: numbers[label] * value / current for label in others} | {first: value}

    def excess(value: float) -> float:
        return r0([with_value(value)])[0] - 1

    grid = np.unique(np.clip([0, *((current or 1) * _MULTIPLES)], parameter.minimum, parameter.maximum)).tolist()
    signs = np.sign(np.array(r0([with_value(value) for value in grid])) - 1)
    brackets = sorted(np.flatnonzero(signs[:-1] * signs[1:] <= 0), key=lambda i: abs(grid[i] - current))
    for i in brackets:
        try:
            root = brentq(excess, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-14)
        except (ValueError, RuntimeError):  # R0 has no value somewhere between the two
            continue
        if abs(excess(root)) < 1e-9:  # the sign also changes at a pole or a jump
            return with_definitions(sheet.abbreviations, with_value(root))
    return None


def find_threshold(sheet: Sheet, r0: R0Function, vary: str | None) -> Threshold:
    """Bring R0 to 1 by the parameter `vary`, or else by transmission.

    If each of several routes or strains alone keeps R0 above 1, their rates are lowered together. Another parameter is
    tried only if transmission cannot be moved far enough, or has no parameter.
    """
    model = sheet.model
    transmission = transmission_parameters(sheet)
    if vary:
        candidates = [[vary]]
    else:
        all_routes = _rates_of_all_routes(sheet, transmission)
        others = dict.fromkeys([*transmission, *model.presentation.key_parameters, *model.parameter_names])
        candidates = [[label] for label in dict.fromkeys([*transmission[:1], *all_routes])][:_MOST_PARAMETERS_TRIED]
        if len(all_routes) > 1:
            candidates.append(_by_effect_on_r0(sheet, r0, all_routes))
        candidates += [[label] for label in others if [label] not in candidates][:_MOST_PARAMETERS_TRIED]
    for moved in candidates:
        if numbers := at_threshold(sheet, r0, moved, sheet.samples[0].numbers):
            return Threshold(tuple(moved), numbers, moved[0] in transmission)
    tried = sheet.symbols[vary] if vary else "any one parameter"
    raise Inapplicable(f"No value of {tried} brings R₀ to 1.")
