"""All that a text gives for its reading, and what its names and words hint at.

A hint never overrules the equations. It decides where they allow two readings, or raises a doubt.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from hivdash.caches import lazy
from hivdash.models.flows import Flow, Route
from hivdash.models.formulas.expression import Expr, evaluate
from hivdash.models.formulas.inlining import Inliner

Pattern = re.Pattern[str]


def _of_names(pattern: str) -> Pattern:
    """An entry such as V[2] hints at what V does."""
    return re.compile(pattern.replace("$", r"(?:\[.*)?$"))


CONTROL_NAME = _of_names(r"u(_?\d+|_[A-Za-z]+)?$")
RECOVERY_NAME = _of_names(r"(gamma\w*|gam|g|r)(_?\d+|_?[A-Z]\w*|_\w+)?$|recov|cure|treat|vacc")
DEATH_NAME = _of_names(r"(d|mu)(_?\d+|_?[A-Z]\w*|_\w+)?$|mu[a-z]$|death|mort|die$|fatal|cfr|ifr")
RECOVERY_WORDS = re.compile(r"(?i)recover|cure|immun|treatment|vaccin|progress|isolat|quarantin")
DEATH_WORDS = re.compile(r"(?i)death|mortal|\bdie|\bdead|dying|decease|fatal|virulence|funeral|corpse|buried")
INFECTED_NAME = _of_names(r"[EIei]([^a-z]|.?$)|[Ii]nf")
AIDS_NAME = _of_names(r"[Aa]([^a-z]|.?$)|(?i:aids)")
RECOVERED_NAME = _of_names(r"[Rr]([^a-z]|.?$)|[Rr]e[cm]")
# Chronic, hospitalised, isolated, pre-AIDS, quarantined or treated.
STILL_ILL_NAME = _of_names(r"[CHJPQTcjq]([^a-z]|.?$)|(?i:art|chron|hosp|quar|treat|hiv|diag)")
SURELY_DEAD_NAME = re.compile(r"(?i:.*(dead|death|died|deceas|fatalit|mortality|funeral|corpse|buried))")
DEAD_NAME = _of_names(rf"[Dd]$|D(_\w+|[^a-z]\w*|\w)$|(C|(?i:cum))_?D$|{SURELY_DEAD_NAME.pattern}")
CORPSE_NAME = _of_names(r"[DF]$")
CORPSE_WORDS = re.compile(r"(?i)ebola|funeral|burial|corpse")
COUNTER_NAME = _of_names(r"[Cc]([^a-z]|.?$)|(?i:.*(cum|count|total|incid|cases))")
PATHOGEN_NAME = _of_names(r"[BVWvw](_?\w)?$|(?i:virus|virion|bact)")
VIRUS_NAME = _of_names(r"[Vv](_?\w{1,2})?$|(?i:virus|virion)")
VECTOR_NAME = _of_names(r"[SEIsei]_?[vV]$")
HUMAN_NAME = _of_names(r"[SEIsei]_?[hH]$")
VECTOR_WORDS = re.compile(r"(?i)mosquito|vector-borne|vectors|malaria|dengue|zika|chikungunya|tsetse|\bticks\b|snail")
SEX_WORDS = re.compile(r"(?i)\b(wo)?men\b|\b(fe)?males?\b|\bsexes\b")
HIV_WORDS = re.compile(r"HIV|AIDS")
RECOVERED_CLASS_WORDS = re.compile(r"(?i)recover|removed|(?<![a-z])SE?IRS?(?![a-z])")
CELL_WORDS = re.compile(r"(?i)\bcells?\b|\bCD4")


# An import writes this comment above an “infected:” line that is our guess, and not the author's word.
GUESSED = "The infected states are a guess from the equations. Correct the list if it is wrong."


@dataclass(frozen=True)
class Declared:
    states: Sequence[str]
    definitions: Mapping[str, Expr]
    inline: Inliner
    written_flows: Sequence[Flow]
    equations: Mapping[str, Expr]
    pairs: Collection[Route]
    families: Sequence[Sequence[str]]  # the groups of each state that has an index
    counters: Collection[str]
    values: Mapping[str, float]
    start: Mapping[str, float]
    roles: Mapping[str, str]
    labels: Mapping[str, str]  # of parameters and states
    unit: str
    prose: str  # the whole text, for the words in its titles and comments
    people: tuple[str, ...] | Expr | None
    deaths: Collection[str] | None  # rates, and states whose whole outflow is meant
    new_infections: Collection[Route] | None

    @lazy
    def infected(self) -> frozenset[str]:
        return frozenset(state for state, role in self.roles.items() if role in ("infected", "aids"))

    @lazy
    def mixed_state(self) -> dict[str, float]:
        """A state about as large as the start, in which no class is empty, so that every flow shows."""
        level = (sum(self.start.values()) or 1.0) / (len(self.states) + 1)
        return dict.fromkeys(self.states, level)

    def value_of(self, formula: Expr, state: Mapping[str, float] | None = None) -> float:
        """Evaluate a formula with the text's own values, at a state or else at the start. NaN means it has no value."""
        (value,) = evaluate([self.inline(formula)], {**self.values, **(state or self.start), "t": 0.0})
        return value if math.isfinite(value) else math.nan

    def in_order(self, states: Collection[str]) -> tuple[str, ...]:
        return tuple(state for state in self.states if state in states)

    def start_of(self, states: Collection[str]) -> float:
        return sum(self.start[state] for state in states)
