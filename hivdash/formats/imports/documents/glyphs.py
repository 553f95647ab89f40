"""Decides which of a PDF's unknown glyphs could bear on its model, so that the user is asked about no others."""

import re
from collections.abc import Iterable, Sequence

from hivdash.errors import ModelError, SettingError, quoted
from hivdash.formats.imports.documents.blocks import Block, Document, Equations, Prose, Table, UnknownGlyphs
from hivdash.formats.imports.documents.resolution import NEARBY, Resolution
from hivdash.formats.imports.documents.systems import System
from hivdash.formats.printed.structure import mathematics, shown
from hivdash.models.names import GREEK

_MOST_GLYPHS = 60
_LONGEST_ANSWER = 16
_PLACEHOLDER = "[\U000f0000-\U000fffff]"
# Within a sentence: a formula with an equals sign, or whatever stands round a number that may be a value.
_STATEMENT = re.compile(
    rf"\$[^$]*=[^$]*\$(?:\s?\S){{0,12}}|\S{{1,12}}\s?(?:=|{_PLACEHOLDER})\s?\$?\s?\d(?:\s?\S){{0,16}}"
)


def characters_of(answer: str) -> str:
    """Return the characters that an answer about a glyph stands for. It may be a name, such as Lambda."""
    answer = answer.strip()
    if len(answer) > _LONGEST_ANSWER:
        raise SettingError("glyph", f"{quoted(answer)} is too long; give one character, or its name in LaTeX")
    if answer.removeprefix("\\") in GREEK or answer.startswith("\\"):
        answer = shown(mathematics("\\" + answer.removeprefix("\\")))
    if "\\" in answer:
        raise SettingError("glyph", f"{quoted(answer)} is not known; give the character itself")
    return answer


def _mathematics_in(block: Block) -> str:
    if isinstance(block, Equations):
        return block.latex
    if isinstance(block, Table):
        return " ".join(cell for row in block.rows for cell in row)
    return " ".join(_STATEMENT.findall(block.text)) if isinstance(block, Prose) else ""


def _needed_blocks(blocks: Sequence[Block], resolution: Resolution, unread: Sequence[System]) -> Iterable[int]:
    """Return the positions of the blocks that give a system, or that might give what it still lacks."""
    needed = {rate.block for system in unread for rate in system.rates}
    needed |= {position for position in range(len(blocks)) if resolution.system.distance_to(position) <= NEARBY}
    needed |= {definition.statement.block for definition in resolution.definitions.values()}
    needed |= {given.block for given in resolution.selection.baseline.values()}
    needed |= {given.block for scenario in resolution.selection.scenarios for given in scenario.values}
    if resolution.open_names:
        needed |= {position for position, block in enumerate(blocks) if isinstance(block, Table | Prose)}
        needed |= resolution.blocks_that_set(resolution.open_names)
    return needed


def ask_about_unknown(document: Document, resolution: Resolution | None, unread: Sequence[System]) -> None:
    """Raise `UnknownGlyphs` if any stands where it matters. Without a complete system, that is in any formula."""
    if not document.unknown_glyphs:
        return
    positions: Iterable[int] = range(len(document.blocks))
    if resolution and not resolution.foreign_states:
        positions = _needed_blocks(document.blocks, resolution, unread)
    characters = set("".join(_mathematics_in(document.blocks[position]) for position in positions))
    glyphs = [glyph for glyph in document.unknown_glyphs if glyph.placeholder in characters]
    if len(glyphs) > _MOST_GLYPHS:
        raise ModelError(None, "the fonts of this PDF do not say what its signs mean; type the equations instead")
    if glyphs:
        raise UnknownGlyphs(glyphs)
