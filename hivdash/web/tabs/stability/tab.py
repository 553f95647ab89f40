"""Choose the cards of the Stability tab."""

import math

from hivdash.models.support import Capability
from hivdash.solvers.stability_switches import MAX_SWITCHES
from hivdash.web.components.equilibria_table import equilibria_table, strains_table
from hivdash.web.components.markup import Node, inapplicable, note, number_cell, table
from hivdash.web.state.view import View
from hivdash.web.tabs.stability import diagram_controls, regime_map, transmission
from hivdash.web.tabs.stability.eigenvalues import eigenvalue_chart


def _switches_table(view: View) -> list[Node]:
    """Return the table of the delays at which the endemic state gains or loses stability, if there are any."""
    switches = view.analysis.delay_switches
    if not switches:
        return []
    rows = [
        [
            f"Becomes {switch.to}",
            number_cell(switch.tau, 7),
            number_cell(switch.omega, 6),
            number_cell(math.tau / switch.omega),
        ]
        for switch in switches
    ]
    ending = "Further switches follow." if len(rows) == MAX_SWITCHES else "It stays unstable at every longer delay."
    return [table("Stability switches", ["Endemic state", "Delay", "Frequency ω", "Period"], rows, note(ending))]


def content(view: View) -> list[Node]:
    """Return the cards of the Stability tab. A periodically forced model gets a stroboscopic diagram."""
    analysis = view.analysis
    parameter_count = len(view.model.parameters)
    if analysis.period and parameter_count and not Capability.STROBOSCOPIC.refusal(view.scenario):
        return [*diagram_controls.cards(view, "stroboscopic", "Following the cycles"), equilibria_table(view)]
    if analysis.shares and not analysis.equilibria:
        reason = "Diagrams and maps need equilibria in numbers, and this population has no fixed size."
        explanation = inapplicable(reason, note("The table lists the equilibria of its shares."))
        return [*explanation, equilibria_table(view)]
    if not (analysis.equilibria or view.is_first_look):
        reason = "Stability concerns isolated equilibria, and this model has none at these values."
        explanation = inapplicable(reason, note("The verdict above comes from the run instead."))
        return [*explanation, *transmission.cards(view), equilibria_table(view)]

    cards = diagram_controls.cards(view, "diagram", "Following the branches") if parameter_count else []
    cards += [eigenvalue_chart(view), *transmission.cards(view)]
    if parameter_count > 1:
        cards.append(regime_map.card(view))
    else:
        cards.append(note("A diagram needs one parameter, and a map two."))
    return [*cards, *_switches_table(view), equilibria_table(view), *strains_table(view)]
