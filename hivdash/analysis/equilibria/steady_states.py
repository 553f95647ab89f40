"""The equilibria and R0 at one set of values, before their roots are known, and what can be read from them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from hivdash.analysis.equilibria.linearised import Basis, unstable_count
from hivdash.analysis.outcomes import Outcome
from hivdash.models.model import Model
from hivdash.models.scenario import Values
from hivdash.models.shares import shares_of

Kind = Literal["disease-free", "endemic", "empty", "steady"]
# R0 is 1 if the difference is lost in the rounding of the rates that cancel in it.
ROUNDING = 1e-12
_NEAR_THRESHOLD = 1e-6  # closer to 1 than this, rounding may decide the sign of the rightmost root

# The notes that go with R0.
AT_START = "There is no single disease-free state, so R₀ uses the starting population, with its cases as susceptible."
IN_SHARES = "The population has no fixed size, so R₀ is taken at the disease-free state of its shares."
AT_FIRST_SIZE = "The population has no fixed size, so R₀ is taken at its first size, once infection has gone."
RUNS_OUT = "In the end nobody is left susceptible, so R₀ is taken at the start, with the rates as they are then."
KEEP_CHANGING = "The rates keep changing in time, so there are no equilibria and no R₀."
NO_THRESHOLD = "R₀ is not shown, because here it would not tell whether the disease-free state is stable."
BY_EVENTS = "Events change the values or the totals, so no equilibria are listed, and R₀ leaves the events out."
BETWEEN_EVENTS = "R₀ and the equilibria are those between the events."
FINAL_RATES = "The rates change in time; R₀ and the equilibria are those of the final rates."


class SteadyStates(NamedTuple):
    """The equilibria at one set of values, as plain lists of all the model's states, and R0."""

    states: list[list[float]]  # from the fewest cases to the most
    r0: float | None
    disease_free: list[float] | None  # of several, the one that the start would reach
    r0_note: str = ""  # why there is no R0, or how it was taken if not as usual
    has_continuum: bool = False  # whether there are also equilibria that are not isolated
    basis: Basis = None  # of the directions that keep the conserved totals
    period: float | None = None  # if the rates repeat; R0 is then the periodic one
    r0_averaged: float | None = None  # R0 of the rates averaged over that period
    # The state without infection at which R0 is taken: the disease-free one, or else what stands for it.
    r0_state: list[float] | None = None
    shares: "SteadyStates | None" = None  # those of the model in shares, if the numbers have no disease-free state


def kind_of(model: Model, state: Sequence[float]) -> Kind:
    """Return whether a state has infection, has only uninfected hosts, or is empty.

    In a model without infected states, every state is "steady".
    """
    if not model.infected:
        return "steady"
    if any(state[i] for i in model.infected):
        return "endemic"
    if any(state):
        return "disease-free"
    # With the susceptible left out, as in I′ = βI(1 − I) − γI, nobody infected is no empty population.
    reading = model.roles.reading
    has_remainder = bool(reading.remainders) and reading.evidence not in ("states", "total")
    has_only_infected_states = set(model.equations.non_accumulators) <= set(model.infected)
    return "disease-free" if has_remainder or has_only_infected_states else "empty"


def prevalence_at(model: Model, values: Values, state: Sequence[float]) -> float | None:
    """Return the share of the hosts who are infected, or None if the model's reading does not tell it."""
    if not model.infected or model.roles.reading.doubt:
        return None
    cases = sum(state[i] for i in model.cases)
    if not cases:
        return 0.0
    if not model.roles.has_prevalence:
        return None
    hosts = model.compiled.population(state, values)
    return cases / hosts if hosts > 0 else None


def prevalence_without_endemic_state(model: Model, is_free_state_stable: bool, has_continuum: bool) -> float | None:
    """Return 0 if the search shows that infection cannot last, and None if it shows nothing either way."""
    if not model.infected:
        return None
    # The equilibria of a closed population are not isolated, but its outbreak ends.
    outbreak_ends = has_continuum and not shares_of(model)
    return 0.0 if is_free_state_stable or outbreak_ends else None


def endemic_prevalence(model: Model, values: Values, steady: SteadyStates) -> float | None:
    """Return the prevalence at which infection settles: 0 if it cannot last, and None if that is not known."""
    in_shares = steady.shares
    shares = shares_of(model) if in_shares else None
    if in_shares and shares and not endemic_state(model, values, steady):
        model = shares.model
        steady = in_shares
    if state := endemic_state(model, values, steady):
        return prevalence_at(model, values, state)
    if steady.disease_free and steady.r0 is None:
        is_free_state_stable = not unstable_count(model, values, steady.disease_free, steady.basis)
    else:
        is_free_state_stable = bool(steady.disease_free) and (steady.r0 or 0) <= 1 + _NEAR_THRESHOLD
    return prevalence_without_endemic_state(model, is_free_state_stable, steady.has_continuum)


def checked_against_stability(steady: SteadyStates, is_unstable: bool) -> SteadyStates:
    """Return the result without its R0, if that contradicts whether the disease-free state `is_unstable`."""
    if steady.r0 is None or abs(steady.r0 - 1) < _NEAR_THRESHOLD or (steady.r0 > 1) == is_unstable:
        return steady
    cause = "That state is unstable even without infection." if is_unstable else "Look at the “new infections:”."
    return steady._replace(r0=None, r0_note=f"{NO_THRESHOLD} {cause}")


def endemic_state(model: Model, values: Values, steady: SteadyStates) -> list[float] | None:
    """Return the stable endemic state, or else the largest, or None if there is none."""
    largest_first = [state for state in reversed(steady.states) if any(state[i] for i in model.infected)]
    if len(largest_first) > 1:
        for state in largest_first:
            if not unstable_count(model, values, state, steady.basis):
                return state
    return largest_first[0] if largest_first else None


def outcome_of(equilibria: Sequence[tuple[Kind, int]]) -> Outcome:
    """Return what the equilibria say of the long run, given the kind of each and its number of unstable roots."""
    stable = [kind for kind, count in equilibria if not count]
    # An even number means waves that grow, which may last beside a stable disease-free state.
    has_waves = any(count and count % 2 == 0 and kind in ("endemic", "steady") for kind, count in equilibria)
    if len(stable) > 1 or (stable and has_waves and stable[0] != "endemic"):
        return Outcome.DEPENDS_ON_THE_START
    if stable:
        return outcome_at(stable[0])
    return Outcome.WAVES if has_waves else Outcome.NO_STABLE_EQUILIBRIUM


def outcome_at(kind: Kind) -> Outcome:
    """Return the outcome of a run that comes to rest at an equilibrium of this kind."""
    if kind == "endemic":
        return Outcome.ENDEMIC
    if kind == "steady":
        return Outcome.STEADY
    return Outcome.DIES_OUT
