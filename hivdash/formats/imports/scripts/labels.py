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
_RESCALED_TIME = re.compile(
    r"(?i)(?:plot|lines|aes|semilogy)\( *(?:x *= *)?(?:\w+[.$])?(?:t\w{0,5}|\w+\[, *(?:1|.time.)\])"
    r" *\.?([/*]) *([1-9]\d*\.?\d*|[a-z_]\w*)"
)
_DAYS_IN = {"year": 365.25, "month": 30.4, "week": 7, "day": 1, "hour": 1 / 24}
_STATED_UNIT = re.compile(rf"(?im)^\W*time is in {_UNITS}\.?\s*$")
_RATE = re.compile(rf"(?i)(?:per |/){_UNITS}")
_KEY = re.compile(r"\b[xyzuXYZU][\[(](?P<place>\d\d?)[\])] *[=:] *(?P<name>[^\W\d]\w{0,20})(?= *(?:[,;]|$))")
_NAME_ALONE = re.compile(r"d(\w{1,20})/dt|([A-Z]\w{0,2})")
_NOT_WORDS = re.compile(r"=|<-|^[\W\d]*$|^infected *:|^(?:noqa|type:|pylint)|^ok\b")


class Labels:
    """Hands out names, each only once."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(2))

    def fresh(self, wanted: str) -> str:
        tried = itertools.chain([wanted], (f"{wanted}_{n}" for n in self._counts[wanted]))
        found = next(each for each in tried if spelt(each) not in self._taken)
        self._taken.add(spelt(found))
        return found


def label_of(formula: Expr) -> str:
    return formula.best.label if isinstance(formula, Quantity) and formula.is_named else ""


def _offers(state: Quantity, start: Expr, rate: Expr, commented: str) -> list[Claim]:
    from_start = match[1] or match[2] if (match := _START.fullmatch(label_of(start))) else ""
    implied = [Claim(Rank.DERIVATIVE, state_of(label_of(rate)), 0), Claim(Rank.START, from_start, 0)]
    return [each for each in (*state.claims, *implied, Claim(Rank.COMMENT, commented, 0)) if each.label]


def state_names(run: Run, comments: "Comments") -> list[str]:
    """A name that several states were given alike, as by x = y[i] in a loop, is none's."""
    commented = [comments.state_named(place, rate) for place, rate in enumerate(run.rates)]
    offers = list(map(_offers, run.states, run.starts, run.rates, commented))
    found = [""] * len(offers)
    for rank in sorted(Rank, reverse=True):
        labels = [dict.fromkeys(each.label for each in claims if each.rank == rank) for claims in offers]
        counts = Counter(label for each in labels for label in each)
        for place, candidates in enumerate(labels):
            found[place] = found[place] or next((x for x in candidates if counts[x] == 1 and x not in found), "")
    return [label or f"state_{place}" for place, label in enumerate(found, 1)]


class Comments:
    """A comment labels what its line sets. One that lists as many things as the line sets labels each."""

    def __init__(
        self, comments: Mapping[int, str], code_lines: set[int], quantities: Iterable[Quantity], first_position: int
    ) -> None:
        self._first_position = first_position
        keys = (match for text in comments.values() for match in _KEY.finditer(text[:300]))
        self._keys = [(int(match["place"]), match["name"]) for match in keys]
        self._comments, self._code_lines = comments, code_lines
        self._set_on: dict[int, dict[str, None]] = {}
        for each in quantities:
            for line in {each.best.line, each.line} if each.best.rank >= Rank.PLACE else ():
                self._set_on.setdefault(line, {})[each.best.label] = None

    def _on(self, line: int) -> str:
        """A comment above a line counts only if no other code follows at once, or else it may be a heading."""
        is_own = line - 1 not in self._code_lines and line + 1 not in self._code_lines
        text = self._comments.get(line) or (self._comments.get(line - 1, "") if is_own else "")
        return "" if _NOT_WORDS.search(text := text.strip("#%'- \t")) else text

    def state_named(self, place: int, rate: Expr) -> str:
        """By a comment such as “y(2) = I” anywhere, or “dI/dt” or “I” beside its rate."""
        keyed = {name for number, name in self._keys if number == place + self._first_position}
        beside = _NAME_ALONE.fullmatch(self._on(rate.line)) if isinstance(rate, Quantity) else None
        return keyed.pop() if len(keyed) == 1 else beside[1] or beside[2] if beside else ""

    def label(self, quantity: Quantity) -> str:
        for line in (quantity.best.line, quantity.line):
            labels, text = list(self._set_on.get(line, ())), self._on(line)
            pieces = [text] if len(labels) == 1 else text.split(";" if ";" in text else ",")
            if text and len(pieces) == len(labels) and quantity.best.label in labels:
                return pieces[labels.index(quantity.best.label)].strip()
        return ""


def _unit_of_axis(code: str) -> str:
    """Return the unit that the labels of the time axes give the model, allowing for a plot of t/7 in weeks."""
    units = {each.lower() for each in _AXIS.findall(code)}
    scalings = set(_RESCALED_TIME.findall(code))
    if len(units) != 1 or len(scalings) > 1:
        return ""
    if not scalings:
        return units.pop()
    unit, (sign, factor) = units.pop(), scalings.pop()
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
