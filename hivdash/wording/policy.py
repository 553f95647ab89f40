"""With timed changes, the verdict leads with what they do to infections and deaths over the time shown."""

from dataclasses import replace
from typing import NamedTuple

from hivdash.analysis.whatif.effect import Effect, EffectRange, Span
from hivdash.models.scenario import Scenario
from hivdash.numbers import headcount
from hivdash.wording.units import Units, Words
from hivdash.wording.verdict import Wording

_OPEN = 4  # the ratio of a range's ends beyond which the data do not say how large an effect is
PENDING = "Its range is being worked out…"
LEFT_THE_FIT = "The sliders have left the fit, so this has no range."


class _Figure(NamedTuple):
    what: str
    added: float
    span: Span | None

    @property
    def is_open(self) -> bool:
        if not self.span or not any(self.span):
            return False
        low, high = self.span
        return low < 0 < high or max(abs(low), abs(high)) > _OPEN * min(abs(low), abs(high))


def _figures(scenario: Scenario, effect: Effect, spans: EffectRange | None, units: Units) -> list[_Figure]:
    deaths = Words.of(scenario.model).deaths
    labels = "infections", deaths if deaths.startswith("AIDS") else deaths[0].lower() + deaths[1:]
    found = []
    for label, total, span in zip(labels, effect, spans[:2] if spans else (None, None), strict=False):
        if total and any(total):
            shown = span and (min(span[0], total.added) * units.people, max(span[1], total.added) * units.people)
            found.append(_Figure(label, total.added * units.people, shown))
    return found


def _certain(figures: list[_Figure], ending: str) -> str:
    said, last_verb = [], ""
    for what, added, span in figures:
        verb = ("add" if added > 0 else "avert") + ending
        ends = sorted(map(abs, span or ()))
        digits = next((n for n in (2, 3) if len({headcount(x, n) for x in (*ends, abs(added))}) == 3), 3)
        low, high = (headcount(end, digits) for end in ends or (0, 0))
        bracket = f" ({low} to {high})" * (low != high)
        amount = headcount(abs(added), digits) if added else "no"
        said.append(f"{verb} " * (verb != last_verb) + f"{amount} {what}{bracket}")
        last_verb = verb
    return " and ".join(said)


def _possible(figure: _Figure) -> str:
    low, high = figure.span or (0, 0)
    if low < 0 < high:
        return f"avert {headcount(-low, 2)} {figure.what} or add {headcount(high, 2)}"
    least, most = sorted((abs(low), abs(high)))
    return f"{'add' if high > 0 else 'avert'} anything from {headcount(least, 2)} to {headcount(most, 2)} {figure.what}"


def _about_the_range(spans: EffectRange) -> str:
    lost = f" Of those, {spans.failed} could not be run." * bool(spans.failed)
    return f"Ranges come from {spans.sets} sets of values that fit the data, and take the model to be right.{lost}"


def with_effect(
    usual: Wording, scenario: Scenario, effect: Effect, spans: EffectRange | str | None, units: Units
) -> Wording:
    """`spans` may be a remark on why there are none."""
    ranges = spans if isinstance(spans, EffectRange) else None
    if not (figures := _figures(scenario, effect, ranges, units)):
        return usual
    is_one = sum(change.time < scenario.t_end for change in scenario.changes) == 1
    subject, ending = ("the change", "s") if is_one else ("the changes", "")
    when = f"over {units.duration(scenario.t_end)}"
    if units.first_year is not None:
        when = f"by {units.date(scenario.t_end) if units.is_dated else round(units.clock(scenario.t_end))}"
    unit = f" (as a {units.people_name})" * units.people_name.startswith("share")
    sentence, best_guess = f"{when[0].upper()}{when[1:]}, {subject} {_certain(figures, ending)}{unit}.", ""
    if doubtful := next((each for each in figures if each.is_open), None):
        sentence = f"The data leave this open: {when}, {subject} could {_possible(doubtful)}{unit}."
        alone = [each._replace(span=None) if each.is_open else each for each in figures]
        best_guess = f"At the best fit {'it' if is_one else 'they'} {_certain(alone, ending)}."
    kills_more = bool(effect.disease_deaths and effect.disease_deaths.added > 0)
    details = [
        best_guess,
        _about_the_range(ranges) if ranges else spans if isinstance(spans, str) else "",
        f"In the long run, {_lowered(usual.sentence).removeprefix('at the final values, ')}",
        "Deaths lower prevalence, so it is no measure of the harm." * (kills_more and usual.tag == "endemic"),
        usual.cautions,
    ]
    detail = " ".join(filter(None, details))
    return replace(usual, sentence=sentence, detail=detail, is_provisional=usual.is_provisional or spans == PENDING)


def _lowered(sentence: str) -> str:
    """Unless it opens with a symbol or an acronym."""
    return sentence[0].lower() + sentence[1:] if sentence[1:2].islower() or sentence.startswith("A ") else sentence
