"""Recognises the kinds of model that hivdash does not cover, so that a text which fails is told the real cause."""

import re

from hivdash.errors import ModelError
from hivdash.formats.tokens import LINE_BREAK

_LONGEST_LINE = 400
_ORDER = r"(?:\^\s*[{(]?\s*(?:\\?[A-Za-zα-ω]|0?\.\d)|[ᵅᵝᵠᵞ])"
# Before the equals sign: D^α S, ^C D_t^{α} S(t) or d^αS/dt^α.
_FRACTIONAL = re.compile(rf"(?<![a-z])[Dd𝒟]\}}?(?:_\{{?[\w+,]{{1,4}}\}}?)?\s*{_ORDER}|D\s?α\s?\w|(?i:caputo)")
# Before it too: S(t + 1), S_{n+1} or S[k+1].
_NEXT_STEP = re.compile(r"\w\s*[_^(\[][{(]*\s*[tnkij]\s*\+\s*(?:1|h|dt|Δt|\\Delta t)\b|[ₙₜₖ]₊₁")
# After it. Since dW could also be a rate times W, an increment counts only beside a dt.
_INCREMENT = re.compile(r"(?<![a-z])d\s?[WB](?![a-z])")
_TIME_STEP = re.compile(r"(?<![a-z/])d\s?t\b")
_WHITE_NOISE = re.compile(
    r"\b(?:rnorm|randn|wiener|noise)\s*\(|(?:ξ|\\?xi|\\dot\{[WB]\}|Ẇ|Ḃ)_?\d?\(t\)|d[WB]\w*(?:\(t\))?/dt(?!\s*=)"
)


def _reason(line: str) -> str | None:
    """Return why a line belongs to a kind of model that is not covered, or None if nothing suggests that it does."""
    left, equals, right = line.replace("<-", "=").partition("=")
    if not equals or ":" in left:
        return None
    if _FRACTIONAL.search(left):
        return "this is a fractional derivative, which hivdash does not cover; for the model of order 1, write dS/dt"
    if _NEXT_STEP.search(left):
        return "this is a step of a discrete-time model, which hivdash does not cover; write rates, as in dS/dt = …"
    if (_INCREMENT.search(right) and _TIME_STEP.search(right)) or _WHITE_NOISE.search(right):
        return (
            "this has a noise term, and hivdash does not cover stochastic differential equations; "
            "write dS/dt = … without it, and use Chance for the randomness of whole people"
        )
    return None


def uncovered_kind(text: str) -> ModelError | None:
    """Return an error for the first line that is fractional, discrete in time or stochastic, if there is one."""
    for number, line in enumerate(LINE_BREAK.split(text), 1):
        if reason := _reason(line.partition("#")[0][:_LONGEST_LINE]):
            return ModelError(number, reason)
    return None
