"""Writes limits.md from the table that the analyses themselves consult, in `hivdash/models/support.py`."""

from pathlib import Path

from hivdash.formats.outline import MAX_STATES
from hivdash.models.features import DESCRIPTIONS, Feature
from hivdash.models.support import MOST_STATES_WITH, Capability, Support

LIMITS = Path(__file__).with_name("limits.md")
_PAGE = """# What each analysis takes

<!-- `make docs` writes this file from hivdash/models/support.py. -->

A model can have {most_states} states, counting each group. {lower_limits}

An analysis or an export that does not take your model says so at once, and says why. One that takes it can still
find nothing to report. For example, a model whose rates never stop changing has no equilibria to draw in a diagram.

| Analysis or export | Most states | Does not take | Notes |
|---|---|---|---|
{capabilities}

## The features

Each row above takes all of these, except the ones that it names.

| Feature | Meaning |
|---|---|
{features}

[Writing a model](language.md) explains each of them, and gives the limits of a text.
"""


def _capitalised(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:]


def _row(support: Support) -> str:
    refused = "; ".join(DESCRIPTIONS[feature].phrase for feature in Feature if feature not in support.features)
    notes = [f"It needs {requirement.phrase}." for requirement in support.requirements]
    if support.remark:
        notes.append(support.remark)
    return f"| {support.title} | {support.most_states or MAX_STATES} | {_capitalised(refused)} | {' '.join(notes)} |"


def limits() -> str:
    """Return the text of the page."""
    lower_limits = (f"{_capitalised(subject)} can have {most}." for subject, most in MOST_STATES_WITH.values())
    features = (f"| {_capitalised(phrase)} | {meaning} |" for phrase, meaning in DESCRIPTIONS.values())
    return _PAGE.format(
        most_states=MAX_STATES,
        lower_limits=" ".join(lower_limits),
        capabilities="\n".join(_row(capability.support) for capability in Capability),
        features="\n".join(features),
    )


if __name__ == "__main__":
    LIMITS.write_text(limits(), encoding="utf-8")
