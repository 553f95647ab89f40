"""Decides which glyphs can be believed.

Many journals' fonts claim to print one character and print another, such as ¼ for = or 3 for Λ. So a claim needs
evidence. A font that spells words is believed, but for any glyph with the wrong proportions. In any other font, one
such glyph discredits all the rest, and even without one, its letters and digits count only if the font is known.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from hivdash.formats.imports.documents.blocks import FIRST_PLACEHOLDER, GlyphAnswers
from hivdash.formats.imports.documents.pdf import encodings
from hivdash.formats.imports.documents.pdf.encodings import decoded, fits
from hivdash.formats.imports.documents.pdf.geometry import Glyph, Page, Shape
from hivdash.formats.imports.documents.pdf.words import BULLETS

_KNOWN_FAMILY = re.compile(
    r"CM[A-Z]+\d|LM[A-Z]|LatinModern|NewCM|SF[A-Z]{2}\d|r?[tp]x[a-z]*\d*$|New[TP]X|MS[AB]M|EU[RSF][MB]|rsfs|Nimbus|URW"
    r"|TeXGyre|Times|Arial|Helvetica|Courier|Cambria|Calibri|Palatino|Pazo|Georgia|Minion|STIX|XITS|Liberation|DejaVu"
    r"|Libertin|LinLibertine|Charter|Charis|Utopia|Century|Garamond|BookAntiqua|Verdana|Aptos|Consolas|Segoe|Tahoma",
    re.IGNORECASE,
)
_MATH_FONT = re.compile(r"Math|Symbol|StandardSym|MTMI|MTSY|MS[AB]M", re.IGNORECASE)
_PI_FONT = re.compile(r"Greek|Sym|Pi\b|Math", re.IGNORECASE)
_PUBLISHERS_FONT = re.compile(r"AdvP|AdvM|AdvGreek|MathematicalPi|MathPack")
_ITALIC_FONT = re.compile(r"Ital|Obli|Slant|[-.]B?It?$|^CM(?:TI|SL|BXTI|SSI)|^SF(?:TI|SL|SI|BI)")
_BOLD_FONT = re.compile(r"Bold|Black|Demi|Semib|-Medi(?:Ital)?$|[-.]BI?$|^CM(?:SS)?BX|^SF(?:BX|SX)")
_SMALL_CAPITALS = re.compile(r"^CMCSC|^SFCC|Caps|SC$")
_CALLIGRAPHIC_FONT = re.compile(r"MSBM|rsfs|EU[SF][MB]", re.IGNORECASE)
# A font that spells no words and claims one of these is numbering its glyphs, or is one of Elsevier's.
_NEVER_IN_FORMULAS = frozenset('¼½þðÞ"#$&')
_WORD = re.compile(r"(?=.*[aeiou])[A-Za-z][a-z]{3,}")
_MIN_WORDS = 3  # different ones, for a font to count as spelling words
_MAX_SUGGESTIONS = 4
_LIKE_LATIN = " ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ"  # never suggested, as they would be mistaken for the Latin letters


class Reading(NamedTuple):
    """What one shape stands for.

    Attributes:
        text: What is written for it, which is a placeholder if it is unknown and "" if it is to be ignored.
        character: The character that it is, or else the likeliest, which guides only the layout.
        key: The name by which the user's answer is given, if it is unknown.
    """

    text: str
    character: str
    is_math: bool
    is_italic: bool
    is_bold: bool
    key: str = ""
    suggestions: tuple[str, ...] = ()


def _runs(glyphs: Sequence[Glyph]) -> Iterable[list[Shape]]:
    """Yield the shapes of each run of letters that are set side by side in one font."""
    run: list[Shape] = []
    previous = None
    for glyph in glyphs:
        is_letter = glyph.shape.claimed.isalpha()
        if previous and run:
            is_adjacent = abs(glyph.start - previous.end) < 0.15 * glyph.size
            if not (is_letter and is_adjacent and glyph.shape.font == previous.shape.font):
                yield run
                run = []
        if is_letter:
            run.append(glyph.shape)
        previous = glyph
    yield run


def _family(font: str) -> str:
    return re.split(r"[-.,+]", font)[0]


def _is_tex_math(font: str) -> bool:
    return any(name.match(font) for name in (encodings.TEX_ITALIC, encodings.TEX_SYMBOLS, encodings.TEX_EXTENSION))


def _is_math_character(character: str) -> bool:
    is_greek = "\u0370" <= character <= "\u03ff"
    return is_greek or unicodedata.category(character) == "Sm" or character >= "\U0001d400" or character in "′ℎℓ"


def _are_unlike(shapes: Sequence[Shape]) -> bool:
    """Return whether some shapes cannot all be one character, even allowing for its form in subscripts."""
    widths = [shape.right - shape.left for shape in shapes]
    tops, bottoms = [shape.top for shape in shapes], [shape.bottom for shape in shapes]
    if max(widths) > 1.35 * min(widths) + 30:
        return True
    is_letter = shapes[0].claimed.isalpha()  # a font may have digits of two heights
    return is_letter and max(max(tops) - min(tops), max(bottoms) - min(bottoms)) > 90


class _Font:
    """The evidence about one font."""

    def __init__(self, name: str, shapes: Sequence[Shape], words: set[str], in_words: set[Shape]) -> None:
        self.name = name
        self._in_words = in_words
        self._texts = {shape: decoded(shape) for shape in shapes}
        if len(words) >= _MIN_WORDS and not _is_tex_math(name):  # bitmap fonts have no map, but are coded as ASCII
            for shape in shapes:
                if not shape.is_mapped and re.fullmatch(r"[A-Za-z0-9().,:;/%=+\[\]-]", shape.claimed):
                    self._texts[shape] = shape.claimed
        self._misfits = {shape for shape, text in self._texts.items() if text and not fits(shape, text)}
        if _SMALL_CAPITALS.search(name):
            self._misfits = {shape for shape in self._misfits if not shape.claimed.islower()}
        letters = [shape for shape in shapes if shape in in_words and shape.claimed.islower()]
        is_small_capitals = all(shape.bottom > -110 for shape in letters if shape.claimed in "gpy")
        has_latin_proportions = len(self._misfits.intersection(letters)) < 0.2 * len(letters)
        self.spells_words = len(words) >= _MIN_WORDS and (has_latin_proportions or is_small_capitals)
        self._misfits |= self._rivals()
        if not self.spells_words and (_MATH_FONT.search(name) or not _KNOWN_FAMILY.match(name)):
            self._misfits |= {shape for shape in shapes if shape.is_mapped and shape.claimed in _NEVER_IN_FORMULAS}

    def _rivals(self) -> set[Shape]:
        """Return the shapes that claim the same letter or digit as a different one."""
        claimants = defaultdict(list)
        for shape, text in self._texts.items():
            if text and text.isalnum() and shape not in self._misfits:
                claimants[shape.claimed].append(shape)
        return {shape for shapes in claimants.values() if _are_unlike(shapes) for shape in shapes}

    def _is_vouched_for(self, shape: Shape, text_families: Collection[str]) -> bool:
        """Return whether there is reason to believe a claim to be a common character, in a font without words."""
        if _KNOWN_FAMILY.match(self.name) or _is_tex_math(self.name) or shape.claimed in "+-=()[].,×·±":
            return True
        if shape.claimed.isdigit():
            is_lining = 600 < shape.top < 760 and abs(shape.bottom) < 40 and shape.right - shape.left < 560
            return is_lining or _family(self.name) in text_families
        if encodings.ADOBE_SYMBOL.match(self.name):
            return not shape.claimed.isalpha()
        texts = [text for text in self._texts.values() if text and text != "μ"]
        if any("α" <= text <= "ω" or (text >= "∀" and not shape.claimed.isalpha()) for text in texts):
            return True  # it has true codes for its symbols, and so no need to borrow those of others
        if _PI_FONT.search(self.name):
            return False
        return _family(self.name) in text_families or bool(_ITALIC_FONT.search(self.name))

    def believed(self, shape: Shape, text_families: Collection[str]) -> str | None:
        """Return the text of a shape, or None if it must be asked for."""
        text = self._texts[shape]
        if self.spells_words:
            return text if shape in self._in_words or shape not in self._misfits else None
        if self._misfits or not text:
            return None
        if text == shape.claimed and text <= "\xff" and not self._is_vouched_for(shape, text_families):
            return None
        return text

    def suggestions(self, shape: Shape) -> tuple[str, ...]:
        """Return what an unknown shape may be. The encoding that suits most of the font's glyphs comes first."""

        def merit(encoding: dict[str, str]) -> int:
            covered = [other for other in self._texts if other.claimed in encoding]
            return sum(1 if fits(other, encoding[other.claimed]) else -2 for other in covered)

        is_publishers = bool(_PUBLISHERS_FONT.match(self.name))
        likely = encodings.PUBLISHERS_ENCODINGS if is_publishers else encodings.OTHER_ENCODINGS
        ranked = sorted(likely, key=merit, reverse=True)
        candidates = [
            encoding[shape.claimed] for encoding in ranked if shape.claimed in encoding and merit(encoding) > 0
        ]
        if (
            encodings.ADOBE_SYMBOL.match(self.name)
            and not shape.claimed.isascii()
            and shape.claimed in encodings.SYMBOL_CODES
        ):
            candidates.insert(0, encodings.SYMBOL_CODES[shape.claimed])
        by_outline = encodings.suggested_by_outline(shape)
        claim = (self._texts[shape] or "")[:1]
        if not claim:
            candidates = by_outline + candidates
        elif claim in _NEVER_IN_FORMULAS:
            candidates = [*candidates, *by_outline]
        elif claim > "\xff" or not (self._misfits or is_publishers):
            candidates = [claim, *candidates, *by_outline]
        else:
            candidates = [*candidates, claim, *by_outline]
        fitting = [text for text in candidates if fits(shape, text) and text not in _LIKE_LATIN]
        return tuple(dict.fromkeys(fitting))[:_MAX_SUGGESTIONS]


def _survey(pages: Sequence[Page]) -> tuple[dict[str, _Font], list[Shape]]:
    """Return the fonts of some pages by name, and their shapes in the order in which they first appear."""
    shapes = list(dict.fromkeys(glyph.shape for page in pages for glyph in page.glyphs))
    words: dict[str, set[str]] = defaultdict(set)
    in_words: set[Shape] = set()
    for page in pages:
        for run in _runs(page.glyphs):
            if len(run) >= 4 and _WORD.fullmatch(word := "".join(shape.claimed for shape in run)):
                words[run[0].font].add(word)
                in_words.update(run)
    by_font = defaultdict(list)
    for shape in shapes:
        by_font[shape.font].append(shape)
    return {name: _Font(name, its_shapes, words[name], in_words) for name, its_shapes in by_font.items()}, shapes


def _key(shape: Shape) -> str:
    """Return a name for a shape. It includes the size of the ink, since two glyphs may claim one character."""
    codes = "+".join(f"{ord(character):x}" for character in shape.claimed[:3])
    font = re.sub(r"[^\w#@-]", "", shape.font)[:32]
    return f"{font}/{codes}/{(shape.right - shape.left + 5) // 20}x{(shape.top - shape.bottom + 5) // 20}"


def read_shapes(pages: Sequence[Page], italic_fonts: Collection[str], answers: GlyphAnswers) -> dict[Shape, Reading]:
    """Return what each shape on some pages stands for, given the user's answers about those that are unknown."""
    fonts, shapes = _survey(pages)
    text_families = {_family(name) for name, font in fonts.items() if font.spells_words}
    placeholders: dict[str, str] = {}
    readings = {}
    for shape in shapes:
        font = fonts[shape.font]
        is_math = _is_tex_math(font.name) or bool(_MATH_FONT.search(font.name))
        is_italic = font.name in italic_fonts or bool(_ITALIC_FONT.search(font.name))
        is_bold = bool(_BOLD_FONT.search(font.name))
        text = font.believed(shape, text_families)
        if text is None:
            key = _key(shape)
            if key not in answers:
                placeholder = placeholders.setdefault(key, chr(FIRST_PLACEHOLDER + len(placeholders) % 0xFFFE))
                suggestions = font.suggestions(shape)
                is_in_text = font.spells_words and not is_math
                likeliest = suggestions[0] if suggestions else placeholder
                readings[shape] = Reading(placeholder, likeliest, not is_in_text, False, is_bold, key, suggestions)
                continue
            text = answers[key]
            is_math = is_math or not font.spells_words
        character = text
        is_calligraphic = encodings.TEX_SYMBOLS.match(font.name) or _CALLIGRAPHIC_FONT.match(font.name)
        if is_calligraphic and re.fullmatch("[A-Z]", text):
            text, is_math = rf"\mathcal{{{text}}}", True
        elif len(text) == 1 and text.isupper() and unicodedata.decomposition(text).startswith("<font>"):
            character = unicodedata.normalize("NFKC", text)
            text, is_math = rf"\mathcal{{{character}}}", True
        is_math = is_math or any(map(_is_math_character, character + shape.claimed))
        readings[shape] = Reading(text, character, is_math and character not in BULLETS, is_italic, is_bold)
    return readings
