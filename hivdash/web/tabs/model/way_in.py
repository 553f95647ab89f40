"""Where “Your model” leads: an empty editor beside the starters."""

from hivdash.formats.text import CUSTOM
from hivdash.models.model import Model
from hivdash.web.components.markup import Node, card, el, note, page_link, rich
from hivdash.web.state.offered import STARTERS, TEXT, starter
from hivdash.web.state.packing import packed
from hivdash.web.tabs.model import editor

_PROMPT = """Paste or type your equations here, or drop a paper or a script. For example:

dS/dt = -beta*S*I
dI/dt = beta*S*I - gamma*I
beta = 0.0005; gamma = 0.1
S(0) = 990; I(0) = 10
infected: I"""


def is_asked_for(name: str, settings: dict[str, str]) -> bool:
    """Return whether a link asks for the empty editor. One with settings but no text has been cut off instead."""
    return name.lower() == CUSTOM and not settings


def _starter_link(model: Model) -> Node:
    label = [el("b", model.title), el("span", rich(model.summary))]
    return page_link(label, f"{CUSTOM}?tab=model&part=edit&{TEXT}={packed(model.text)}")


def content() -> list[Node]:
    """Return the welcome, and the empty editor beside the gallery of starters."""
    starters = [_starter_link(starter(name)) for name in STARTERS]
    welcome = el(
        "div.wide.welcome",
        el("h2.answer", "Bring your own model"),
        note(
            "Drop in the paper as PDF, Word, LaTeX or Markdown, or paste its equations.",
            "Scripts in R, Python and MATLAB, and SBML, odin and XPPAUT files, work too. A script is never run.",
        ),
        key="welcome",
    )
    gallery = card("Or begin from a starter", el("div.gallery", starters))
    return [welcome, editor.layout("", gallery, placeholder=_PROMPT)]
