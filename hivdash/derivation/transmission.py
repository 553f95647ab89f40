"""Recognise the parameters of transmission.

One qualifies by what it does: new infections fall when it is set to 0, and it takes no part in births, deaths or
progression. Its name only helps to choose among several that qualify.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hivdash.derivation.sheet import Sheet
from hivdash.models.formulas.codegen import FINAL_TIME
from hivdash.models.formulas.expression import evaluate, jacobian, name, names_in
from hivdash.models.model import Model

_RARE = 1e-3  # the size of the infected states, relative to the others, where new infections are evaluated
_NAMED_AS_TRANSMISSION = re.compile(r"(?i)^beta|transmission|contact rate")


class _Merit(NamedTuple):
    """The reasons to vary a parameter, with the weightiest first."""

    is_essential: bool  # some state gets no new infections without it
    is_called_beta: bool
    is_named_as_transmission: bool
    is_proportional: bool
    share_of_flows: float  # the sum over the flows of the share that rests on it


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
        merits[label] = _Merit(
            is_essential, label.lower().startswith("beta"), is_named, is_proportional, share_of_flows
        )
    return sorted(merits, key=merits.__getitem__, reverse=True)


def rates_of_all_routes(sheet: Sheet, ranked: Sequence[str]) -> list[str]:
    """Return the leading parameters of transmission that together control every route, with one for each route."""
    contacts = _Contacts(sheet)
    chosen: list[str] = []
    for label in ranked:
        has_effect = (contacts.remaining([*chosen, label]) < contacts.remaining(chosen)).any()
        if has_effect and sheet.samples[0].numbers[label]:
            chosen.append(label)
    return chosen
