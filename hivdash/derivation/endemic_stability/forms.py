"""The forms of Lyapunov function that are tried, from the simplest on."""

from collections.abc import Iterator, Mapping, Sequence

from hivdash.derivation.endemic_stability import candidates
from hivdash.derivation.endemic_stability.candidates import Summand
from hivdash.derivation.endemic_stability.polynomials import symbols_of
from hivdash.derivation.endemic_stability.system import NoProof, Population, System

NO_FUNCTION = (
    "No weighted sum of Volterra’s terms x − x* − x* log(x/x*) and of squares was found whose derivative is never "
    "positive and is 0 along no other solution."
)


def _logarithmic_sets(system: System, core: Sequence[str]) -> list[tuple[str, ...]]:
    """Return the states to try with Volterra's terms: all of them first, and then some smaller sets."""
    present = [state for state in core if state not in system.absent]
    infected = {state.value for state in system.sheet.infected}
    choices = [
        tuple(present),
        tuple(state for state in present if all(state in symbols_of(term) for term in system.rates[state].terms)),
        tuple(state for state in present if state in infected),
    ]
    if not present:
        raise NoProof(NO_FUNCTION)
    return [states for states in dict.fromkeys(choices) if states]


def forms_of_function(system: System, core: Sequence[str]) -> Iterator[tuple[list[Summand], list[list[int]]]]:
    """Yield the terms of each form of L, with the groups of them of which each needs a positive weight.

    The first has Volterra's terms alone. In the others a population's total can stand for one of its states.
    """
    everywhere, *in_part = _logarithmic_sets(system, core)
    yield candidates.own_summands(system, core, everywhere), [[index] for index in range(len(core))]
    for logarithmic in in_part:
        replaced = _replaced_by_totals(system, core, logarithmic)
        summands = candidates.own_summands(system, core, logarithmic)
        summands += candidates.total_summands(system, core, logarithmic)
        if replaced:
            fewer = [summand for summand in summands if summand.quantity not in [(state,) for state in replaced]]
            yield fewer, _required(system, core, fewer, replaced)
        yield summands, _required(system, core, summands, replaced)
    if totals := candidates.total_summands(system, core, everywhere):
        summands = candidates.own_summands(system, core, everywhere) + totals
        yield summands, _required(system, core, summands, {})


def _replaced_by_totals(system: System, core: Sequence[str], logarithmic: Sequence[str]) -> dict[str, Population]:
    """Return the first state of each population that has no Volterra's term, with that population."""
    replaced = {}
    for population in system.populations:
        others = [state for state in population.states if state not in (*logarithmic, *system.absent)]
        if others and set(population.states) <= set(core):
            replaced[others[0]] = population
    return replaced


def _required(
    system: System, core: Sequence[str], summands: Sequence[Summand], replaced: Mapping[str, Population]
) -> list[list[int]]:
    """Return, for each state that a held total does not determine, the terms of L that can bound it."""
    groups = []
    for state in core:
        quantities: list[tuple[str, ...]] = [(state,)]
        if population := replaced.get(state):
            if population in system.held:
                continue
            quantities += [population.states, (population.symbol,)]
        groups.append([index for index, summand in enumerate(summands) if summand.quantity in quantities])
    return groups
