"""The blocks of which a report consists, in either format. Their texts write subscripts as in Y_H."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hivdash.control.problems import ControlProblem
from hivdash.derivation.content import Step
from hivdash.web.report.figures.picture import Picture

Rows = list[list[str]]  # the first row is the heading

MOST_UNBROKEN_ROWS = 20  # A longer table may run over pages, on each of which its heading is repeated.
_LONGEST_SHOWN_LINK = 200  # characters; nobody would type a longer one
TABLE_OF_VALUES = "Table 1"  # every report has the table of its values first


class DoesNotApply(Exception):
    """A section has no meaning for this model, and is left out without a word."""


class Heading(NamedTuple):
    """The title of a section, or of a subsection."""

    title: str
    is_subsection: bool = False


class Table(NamedTuple):
    """A table with its caption above it, and a note below."""

    caption: str
    rows: Rows
    note: str = ""


class Figure(NamedTuple):
    """A chart with its caption."""

    caption: str
    picture: Picture


class Equations(NamedTuple):
    """The model's equations, definitions and events."""


class FlowDiagram(NamedTuple):
    """The diagram of the model's compartments and flows."""

    caption: str


class Derived(NamedTuple):
    """The paragraphs and formulas of one step of the derivation, with the symbols for the names in them."""

    step: Step
    symbols: Mapping[str, str]


class Objective(NamedTuple):
    """The formula that a control problem minimises."""

    problem: ControlProblem


class Link(NamedTuple):
    """A link to the dashboard."""

    address: str

    @property
    def label(self) -> str:
        """The text of the link, which is its address if that is short."""
        return self.address if len(self.address) <= _LONGEST_SHOWN_LINK else "Open this study in hivdash"


class Listing(NamedTuple):
    """The model's text. Only the HTML page shows it."""

    text: str


# A plain text is a paragraph.
Block = str | Heading | Table | Figure | Equations | FlowDiagram | Derived | Objective | Link | Listing


@dataclass
class Counters:
    """The numbers of the latest section, subsection, figure and table."""

    section: int = 0
    subsection: int = 0
    figure: int = 0
    table: int = 0

    def count(self, block: Block) -> None:
        """Give the next number to a block that has one."""
        if isinstance(block, Heading) and block.is_subsection:
            self.subsection += 1
        elif isinstance(block, Heading):
            self.section += 1
            self.subsection = 0
        elif isinstance(block, Figure | FlowDiagram):
            self.figure += 1
        elif isinstance(block, Table):
            self.table += 1
