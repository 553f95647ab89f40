"""Lead the verdict with what timed changes do to infections and deaths over the time shown."""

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
    """What the changes add to one total, in the units shown, with its range over the sets that fit if there is one."""

    label: str
    added: float
    span: Span | None

    @property
    def is_open(self) -> bool:
        """Whether the range leaves the sign of the effect open, or its rough size."""
        if not self.span or not any(self.span):
            return False
        low, high = self.span
        return low < 0 < high or max(abs(low), abs(high)) > _OPEN * min(abs(low), abs(high))


def _figures(scenario: Scenario, effect: Effect, ranges: EffectRange | None, units: Units) -> list[_Figure]:
    """Return the figures for infections and for deaths from the disease, unless there are none either way."""
    deaths = Words.of(scenario.model).deaths
    if not deaths.startswith("AIDS"):
        deaths = deaths[0].lower() + deaths[1:]
    figures = []
    for label, total, span in (
        ("infections", effect.infections, ranges.infections if ranges else None),
        (deaths, effect.disease_deaths, ranges.disease_deaths if ranges else None),
    ):
        if total and any(total):
            if span:  # It is widened to hold the figure that it is shown with.
                span = (min(span[0], total.added) * units.people, max(span[1], total.added) * units.people)
            figures.append(_Figure(label, total.added * units.people, span))
    return figures


def _amount(figure: _Figure) -> str:
    """Return words such as “120 infections (90 to 150)”. Two digits do if they tell the three numbers apart."""
    size = abs(figure.added)
    least, most = sorted(map(abs, figure.span or (0, 0)))
    are_distinct = figure.span and len({headcount(number, 2) for number in (least, size, most)}) == 3
    digits = 2 if are_distinct else 3
    text = f"{headcount(size, digits) if size else 'no'} {figure.label}"
    low, high = headcount(least, digits), headcount(most, digits)
    return text if low == high else f"{text} ({low} to {high})"


def _certain(figures: list[_Figure], is_singular: bool) -> str:
    """Return words such as “averts 120 infections and 30 deaths”. A verb is not repeated."""
    phrases = []
    previous_verb = ""
    for figure in figures:
        verb = "add" if figure.added > 0 else "avert"
        if is_singular:
            verb += "s"
        phrases.append(_amount(figure) if verb == previous_verb else f"{verb} {_amount(figure)}")
        previous_verb = verb
    return " and ".join(phrases)


def _possible(figure: _Figure) -> str:
    """Return the words that follow “could”, for a figure that the data leave open."""
    low, high = figure.span or (0, 0)
    if low < 0 < high:
        return f"avert {headcount(-low, 2)} {figure.label} or add {headcount(high, 2)}"
    least, most = sorted((abs(low), abs(high)))
    verb = "add" if high > 0 else "avert"
    # The label follows the first number, or “5 to 3 million” would read as 5 million.
    return f"{verb} anything from {headcount(least, 2)} {figure.label} to {headcount(most, 2)}"


def _about_the_range(spans: EffectRange | str | None) -> str:
    """Say where the ranges come from, or pass on the remark on why there are none."""
    if not isinstance(spans, EffectRange):
        return spans or ""
    remark = f"Ranges come from {spans.sets} sets of values that fit the data, and take the model to be right."
    if spans.failed:
        remark += f" Of those, {spans.failed} could not be run."
    return remark


def _horizon_text(t_end: float, units: Units) -> str:
    """Return words such as “over 20 years” or “by 2040”."""
    if units.first_year is None:
        return f"over {units.duration(t_end)}"
    return f"by {units.date(t_end) if units.is_dated else round(units.clock(t_end))}"


def _headline(scenario: Scenario, figures: list[_Figure], units: Units) -> tuple[str, str]:
    """Return the sentence on the effect. If the data leave that open, also return one on the best fit's effect."""
    is_singular = sum(change.time < scenario.t_end for change in scenario.changes) == 1
    subject = "the change" if is_singular else "the changes"
    when = _horizon_text(scenario.t_end, units)
    unit = f" (as a {units.people_name})" if units.people_name.startswith("share") else ""
    open_figures = [figure for figure in figures if figure.is_open]
    if not open_figures:
        return f"{when[0].upper()}{when[1:]}, {subject} {_certain(figures, is_singular)}{unit}.", ""
    at_best_fit = [figure._replace(span=None) if figure.is_open else figure for figure in figures]
    return (
        f"The data leave this open: {when}, {subject} could {_possible(open_figures[0])}{unit}.",
        f"At the best fit {'it' if is_singular else 'they'} {_certain(at_best_fit, is_singular)}.",
    )


def with_effect(
    usual: Wording, scenario: Scenario, effect: Effect, spans: EffectRange | str | None, units: Units
) -> Wording:
    """Return a verdict that leads with the changes' effect, and has the `usual` sentence among its details.

    `spans` is the range of the effect over the sets that fit some data, or a remark on why there is none.
    """
    figures = _figures(scenario, effect, spans if isinstance(spans, EffectRange) else None, units)
    if not figures:
        return usual
    sentence, at_best_fit = _headline(scenario, figures, units)
    long_run = _lowered(usual.sentence).removeprefix("at the final values, ")
    details = [at_best_fit, _about_the_range(spans), f"In the long run, {long_run}"]
    if effect.disease_deaths and effect.disease_deaths.added > 0 and usual.tag == "endemic":
        details.append("Deaths lower prevalence, so it is no measure of the harm.")
    detail = " ".join(filter(None, [*details, usual.cautions]))
    return replace(usual, sentence=sentence, detail=detail, is_provisional=usual.is_provisional or spans == PENDING)


def _lowered(sentence: str) -> str:
    """Return a sentence with its first letter in lower case, unless it opens with a symbol or an acronym."""
    return sentence[0].lower() + sentence[1:] if sentence[1:2].islower() or sentence.startswith("A ") else sentence
