"""Finds the paper behind a model."""

from functools import cache

from hivdash.models.model import Model
from hivdash.papers import awareness, complacency, delay, media, programs
from hivdash.papers.catalogue import MODELS
from hivdash.papers.claim import Claim, Finding
from hivdash.papers.paper import Paper

PAPERS = {
    module.__name__.rpartition(".")[2]: module.PAPER for module in (awareness, delay, programs, media, complacency)
}
_NONE = Paper(())


def paper_of(model: Model) -> Paper:
    """A model that is not built in gets a paper with nothing in it, whatever its name."""
    return PAPERS.get(model.name, _NONE) if model == MODELS.get(model.name) else _NONE


@cache
def findings(name: str) -> tuple[tuple[Claim, Finding], ...]:
    return tuple((claim, claim.check()) for claim in PAPERS[name].claims)
