"""Find the paper behind a model, and check its claims."""

from functools import cache

from hivdash.models.model import Model
from hivdash.papers import awareness, complacency, delay, media, programs
from hivdash.papers.catalogue import MODELS
from hivdash.papers.claim import Claim, Finding
from hivdash.papers.paper import Paper

PAPERS = {
    module.__name__.rpartition(".")[2]: module.PAPER for module in (awareness, delay, programs, media, complacency)
}
_EMPTY_PAPER = Paper(())


def paper_of(model: Model) -> Paper:
    """Return a built-in model's paper. Any other model gets a paper with nothing in it, whatever its name."""
    return PAPERS.get(model.name, _EMPTY_PAPER) if model == MODELS.get(model.name) else _EMPTY_PAPER


@cache
def findings(name: str) -> tuple[tuple[Claim, Finding], ...]:
    """Return each claim of a paper with the outcome of its check, which is computed only once."""
    return tuple((claim, claim.check()) for claim in PAPERS[name].claims)
