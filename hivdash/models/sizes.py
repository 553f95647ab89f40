"""The largest model that each analysis takes. One that is larger is told at once, and not after a long wait."""

from hivdash.errors import InputError
from hivdash.models.declaration import Model

LARGE = 40  # states, above which a model is worth ways of its own
_MOST_STATES = {
    "a derivation": 40,
    "control": 70,
    "a map": 70,
    "following a cycle": 70,
    "a model with a delay": 70,
    "a search for a prevalence": 130,
    "a search for R₀ = 1": 250,
    "a diagram": 250,
    "chance": 250,
    "a fit": 250,
}


def too_large_for(analysis: str, model: Model) -> str | None:
    """The reason, if it is."""
    count, most = len(model.states), _MOST_STATES[analysis]
    return (
        f"{analysis} takes at most {most} states, and this model has {count}; use fewer groups"
        if count > most
        else None
    )


def check_size(analysis: str, model: Model) -> None:
    if reason := too_large_for(analysis, model):
        raise InputError(reason)
