"""What each paper says, as checks that run."""

from functools import cache

from hivdash.papers import awareness, complacency, delay, media, programs
from hivdash.papers.claim import Claim, Finding

CLAIMS = {
    "awareness": awareness.CLAIMS,
    "delay": delay.CLAIMS,
    "programs": programs.CLAIMS,
    "media": media.CLAIMS,
    "complacency": complacency.CLAIMS,
}
# The link settings that redraw each figure. The papers give no starts or swept values, so those are ours.
FIGURES = {"programs": programs.FIGURES, "media": media.FIGURES}


@cache
def findings(model: str) -> tuple[tuple[Claim, Finding], ...]:
    return tuple((claim, claim.check()) for claim in CLAIMS.get(model, ()))
