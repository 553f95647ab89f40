"""What a model takes from a script's words: the states' names, comments as labels, and the unit of time."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from hivdash.formats.imports.scripts.derivatives import state_of
from hivdash.formats.imports.scripts.quantities import Claim, Quantity, Rank
from hivdash.formats.imports.scripts.runs import Run
from hivdash.models.formulas.expression import Expr
from hivdash.models.names import spelt

_START = re.compile(r"(?i)(.+?)[._]?(?:0|init|initial|ini)|(?:initial|init)[._]?(.+)")
_UNITS = r"\b(year|month|week|day|hour)s?\b"
_AXIS = re.compile(rf"""(?i)(?:xlab(?:el)?|labs\(x) ?[=(] ?["'][^"'\n]{{0,40}}?{_UNITS}""")
_RESCALED_TIME = re.compile(  # as in plot(t/7, …)
    r"(?i)(?:plot|lines|aes|semilogy)\( *(?:x *= *)?(?:\w+[.$])?(?:t\w{0,5}|\w+\[, *(?:1|.time.)\])"
    r" *\.?([/*]) *([1-9]\d*\.?\d*|[a-z_]\w*)"
)
_DAYS_IN = {"year": 365.25, "month": 30.4, "week": 7, "day": 1, "hour": 1 / 24}
_STATED_UNIT = re.compile(rf"(?im)^[^\w\n]*time is in {_UNITS}\.?\s*$")
_RATE = re.compile(rf"(?i)(?:per |/){_UNITS}")
_LEGEND = re.compile(r"\b[xyzuXYZU][\[(](?P<place>\d\d?)[\])] *[=:] *(?P<name>[^\W\d]\w{0,20})(?= *(?:[,;]|$))")
_NAME_ALONE = re.compile(r"d(\w{1,20})/dt|([A-Z]\w{0,2})")
# Comments that are code, rules, directives or the list of infected states are no labels.
_NOT_WORDS = re.compile(r"=|<-|^[\W\d]*$|^infected *:|^(?:noqa|type:|pylint)|^ok\b")


class Labels:
    """Hands out names, each only once."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(2))

    def fresh(self, wanted: str) -> str:
        """Return the wanted name, with a number after it if it has been handed out already."""
        name = wanted
        while spelt(name) in self._taken:
            name = f"{wanted}_{next(self._counts[wanted])}"
        self._taken.add(spelt(name))
        return name


def label_of(formula: Expr) -> str:
    """Return the name that the script has assigned to a formula, or "" if it has none."""
    return formula.best.label if isinstance(formula, Quantity) and formula.is_named else ""


class Comments:
    """Finds the comments that describe a script's values and states.

    A comment labels what its line sets. One that lists as many things as the line sets labels each of them.
    """

    def __init__(
        self, comments: Mapping[int, str], code_lines: set[int], quantities: Iterable[Quantity], first_position: int
    ) -> None:
        self._comments = comments
        self._code_lines = code_lines
        self._legend: dict[int, set[str]] = defaultdict(set)  # from comments such as “y(2) = I”, counted from 0
        for text in comments.values():
            for match in _LEGEND.finditer(text[:300]):
                self._legend[int(match["place"]) - first_position].add(match["name"])
        self._names_set_on: dict[int, dict[str, None]] = defaultdict(dict)  # by line, in order
        for quantity in quantities:
            if quantity.best.rank >= Rank.PLACE:
                for line in (quantity.best.line, quantity.line):
                    self._names_set_on[line][quantity.best.label] = None

    def _comment_for(self, line: int) -> str:
        """Return the comment beside a line, or else the one above it unless that may head several lines."""
        text = self._comments.get(line, "")
        stands_alone = line - 1 not in self._code_lines and line + 1 not in self._code_lines
        if not text and stands_alone:
            text = self._comments.get(line - 1, "")
        text = text.strip("#%'- \t")
        return "" if _NOT_WORDS.search(text) else text

    def state_named(self, place: int, rate: Expr) -> str:
        """Return a state's name from a comment such as “y(2) = I” anywhere, or “dI/dt” or “I” beside its rate."""
        if len(self._legend[place]) == 1:
            return next(iter(self._legend[place]))
        beside = _NAME_ALONE.fullmatch(self._comment_for(rate.line)) if isinstance(rate, Quantity) else None
        return (beside[1] or beside[2]) if beside else ""

    def label(self, quantity: Quantity) -> str:
        """Return the words that describe a quantity, or "" if no comment does."""
        for line in (quantity.best.line, quantity.line):
            names = list(self._names_set_on[line])
            text = self._comment_for(line)
            separator = ";" if ";" in text else ","
            pieces = [text] if len(names) == 1 else text.split(separator)
            if text and len(pieces) == len(names) and quantity.best.label in names:
                return pieces[names.index(quantity.best.label)].strip()
        return ""


def _possible_names(state: Quantity, start: Expr, rate: Expr, commented: str) -> list[Claim]:
    """Return the names that a state is given, and those that its derivative, its start and a comment imply."""
    start_match = _START.fullmatch(label_of(start))
    from_start = (start_match[1] or start_match[2]) if start_match else ""
    claims = [
        *state.claims,
        Claim(Rank.DERIVATIVE, state_of(label_of(rate)), 0),
        Claim(Rank.START, from_start, 0),
        Claim(Rank.COMMENT, commented, 0),
    ]
    return [claim for claim in claims if claim.label]


def state_names(run: Run, comments: Comments) -> list[str]:
    """Return the best name for each state. A name that several got alike, as by x = y[i] in a loop, goes to none."""
    commented = [comments.state_named(place, rate) for place, rate in enumerate(run.rates)]
    claims_by_state = list(map(_possible_names, run.states, run.starts, run.rates, commented))
    names = [""] * len(claims_by_state)
    for rank in sorted(Rank, reverse=True):
        offers = [dict.fromkeys(claim.label for claim in claims if claim.rank == rank) for claims in claims_by_state]
        counts = Counter(label for labels in offers for label in labels)
        for place, labels in enumerate(offers):
            if not names[place]:
                names[place] = next((label for label in labels if counts[label] == 1 and label not in names), "")
    return [name or f"state_{place}" for place, name in enumerate(names, 1)]


def _unit_of_axis(code: str) -> str:
    """Return the unit that the labels of the time axes give the model, allowing for a plot of t/7 in weeks."""
    units = {each.lower() for each in _AXIS.findall(code)}
    scalings = set(_RESCALED_TIME.findall(code))
    if len(units) != 1 or len(scalings) > 1:
        return ""
    if not scalings:
        return units.pop()
    unit = units.pop()
    sign, factor = scalings.pop()
    if not factor[0].isdigit():
        return ""
    size = _DAYS_IN[unit] / float(factor) if sign == "/" else _DAYS_IN[unit] * float(factor)
    return next((name for name, days in _DAYS_IN.items() if abs(size / days - 1) < 0.02), "")


def time_unit(code: str, comments: Iterable[str]) -> tuple[str, str]:
    """Return the unit of time and what shows it, or empty strings unless all mentions of one kind agree."""
    text = "\n".join(comments)
    stated, rates = ({each.lower() for each in pattern.findall(text)} for pattern in (_STATED_UNIT, _RATE))
    for source, units in (
        ("a comment", stated),
        ("an axis's label", {_unit_of_axis(code)} - {""}),
        ("a comment", rates),
    ):
        if len(units) == 1:
            return f"{units.pop()}s", source
    return "", ""
