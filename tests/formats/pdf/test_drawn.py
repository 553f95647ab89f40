"""Fonts that give false characters, pictures, scans, limits and damaged files."""

import random
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest

from hivdash.errors import ModelError
from hivdash.formats.imports.documents.blocks import MAX_BYTES, MAX_PAGES, Equations, Picture, Prose
from hivdash.formats.imports.documents.pdf.reader import MAX_PAGES_IN_FULL, read
from tests.formats.pdf.drawn import Font, image, paragraph, pdf_of, text
from tests.formats.pdf.typeset import blocks_of, equations_of

EQUATION = r"\frac{dS}{dt}=Λ−βS_{1}"
BAR = "0.4 w 100 652.5 m 111 652.5 l S\n"


def equation(bar=BAR):
    """Return dS/dt = Λ − βS₁, with its Greek and its signs in the Symbol font."""
    fraction = text("italic", 100.5, 656.5, "dS") + bar + text("italic", 101.5, 643, "dt")
    signs = text("symbol", 115, 650, "= L - b")
    return paragraph(700) + fraction + signs + text("italic", 146.5, 650, "S") + text("roman", 151.7, 648, "1", size=7)


def with_claims(claims):
    return pdf_of(equation(), fonts={"symbol": Font("Symbol", tuple(claims.items()))})


def pixels_of(png):
    assert png.startswith(b"\x89PNG")
    width, height = struct.unpack(">II", png[16:24])
    rows = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 : -16]), np.uint8).reshape(height, -1)
    return rows[:, 1:].reshape(height, width, 3)


@pytest.mark.parametrize(
    "bar",
    [BAR, "100 652.3 11 0.4 re f\n", image(100, 652.3, 11, 0.4), "100 652.5 m 111 652.5 l 300 100 m 340 100 l S\n"],
    ids=["line", "rectangle", "image", "part of a path"],
)
def test_a_fraction_is_found_however_its_bar_is_drawn(bar):
    document = read(pdf_of(equation(bar)), {})
    assert (equations_of(document), document.unknown_glyphs) == ([EQUATION], [])


@pytest.mark.parametrize(
    "claims",
    [
        {"=": "¼", "-": "\x03", "L": "K", "b": "b"},
        {"L": "3"},
        {"b": "b"},
        {"-": "2", "=": "5"},
        {"b": "𝛽𝛽"},
    ],
    ids=["Elsevier", "a digit for a letter", "Latin for Greek", "digits for signs", "doubled by Word"],
)
def test_every_glyph_of_a_false_font_is_asked_for_once(claims):
    content = with_claims(claims)
    document = read(content, {})
    glyphs = document.unknown_glyphs
    assert len(glyphs) == 4
    assert equations_of(document) == [rf"\frac{{dS}}{{dt}}{''.join(glyph.placeholder for glyph in glyphs)}S_{{1}}"]
    answered = read(content, {glyph.key: answer for glyph, answer in zip(glyphs, "=Λ−β", strict=True)})
    assert (equations_of(answered), answered.unknown_glyphs) == ([EQUATION], [])


def test_a_glyph_is_asked_for_once_at_any_size_and_height():
    others = "BT /symbol 1 Tf 7 0 0 7.7 72 600 Tm (b) Tj ET\n" + text("symbol", 90, 600, "b", size=14)
    content = pdf_of(equation() + others, fonts={"symbol": Font("Symbol", (("b", "\ue123"),))})
    assert len(read(content, {}).unknown_glyphs) == 1


def test_a_letter_that_its_font_does_not_print_is_asked_for():
    content = pdf_of(
        equation() + text("italic", 157, 650, "x x"), fonts={"italic": Font("Times-Italic", ((" ", "μ"),))}
    )
    (glyph,) = read(content, {}).unknown_glyphs
    assert equations_of(read(content, {glyph.key: "μ"})) == [EQUATION + "xμx"]


def test_the_usual_false_characters_have_the_right_suggestions():
    glyphs = read(with_claims({"=": "¼", "-": "\x03", "L": "K", "b": "b"}), {}).unknown_glyphs
    assert [glyph.suggestions[0] for glyph in glyphs] == list("=Λ−β")


def test_a_glyph_without_any_character_is_asked_for_alone_and_can_be_ignored():
    content = with_claims({"b": "\ue123"})
    (glyph,) = read(content, {}).unknown_glyphs
    assert equations_of(read(content, {glyph.key: ""})) == [EQUATION.replace("β", "")]


@pytest.mark.parametrize(
    "claims", [{code: chr(0xF000 + ord(code)) for code in "=L-b"}, {"b": "𝛽", "L": "𝛬"}], ids=["Word", "surrogates"]
)
def test_standard_codes_need_no_question(claims):
    assert equations_of(read(with_claims(claims), {})) == [EQUATION]


def test_two_glyphs_of_the_text_that_claim_one_character_are_both_asked_for():
    content = pdf_of(equation() + text("roman", 158, 650, "+ 3"), fonts={"roman": Font("Times-Roman", (("+", "1"),))})
    true_one, false_one = read(content, {}).unknown_glyphs
    assert equations_of(read(content, {true_one.key: "1", false_one.key: "+"})) == [f"{EQUATION}+3"]


def test_the_crop_shows_the_block_and_the_picture_marks_the_glyph():
    document = read(with_claims({"b": "\ue123"}), {})
    (block,) = blocks_of(document, Equations)
    assert block.place.label == "page 1"
    is_ink = pixels_of(block.place.crop()).mean(axis=2) < 200
    rows, columns = np.flatnonzero(is_ink.any(axis=1)), np.flatnonzero(is_ink.any(axis=0))
    assert np.ptp(rows) == pytest.approx(2 * 20.5, abs=2)
    assert np.ptp(columns) == pytest.approx(2 * 54.5, abs=3)
    assert 0 < rows[0] < 8 and 0 < columns[0] < 11
    picture = pixels_of(document.unknown_glyphs[0].picture())
    is_marked = (picture[..., 0] > 250) & (picture[..., 2] < 150)
    assert np.flatnonzero(is_marked.any(axis=0)).mean() == pytest.approx(picture.shape[1] / 2, abs=2)
    assert (picture[:, is_marked.any(axis=0)].max(axis=2) < 50).any()


@pytest.mark.parametrize("ink", [image(158, 649, 6, 8), "158 650 m 160 660 164 660 165 650 c f\n"])
def test_a_symbol_that_is_only_a_picture_spoils_its_equation(ink):
    assert equations_of(read(pdf_of(equation() + ink), {})) == [EQUATION + r"\unreadable"]


def test_an_image_between_paragraphs_is_a_picture_unless_it_is_a_figure():
    content = paragraph(700) + image(200, 650, 150, 25) + paragraph(620)
    content += image(200, 450, 200, 120) + text("roman", 200, 430, "Figure 1: The curves.")
    assert [type(block) for block in read(pdf_of(content), {}).blocks] == [Prose, Picture, Prose, Prose]


@pytest.mark.parametrize(
    "page",
    [
        image(0, 0, 600, 800),
        image(0, 0, 600, 800) + "".join(paragraph(y, mode=3) for y in range(100, 700, 12)),
        "".join(paragraph(y) for y in range(100, 700, 12)) + image(0, 0, 600, 800),
    ],
    ids=["no text", "hidden text", "text under the image"],
)
def test_a_scan_is_called_a_scan(page):
    with pytest.raises(ModelError, match="is a scan"):
        read(pdf_of(page, page), {})


def test_a_background_is_no_scan_and_a_scanned_page_is_named():
    page = image(0, 0, 600, 800) + "".join(paragraph(y) for y in range(100, 400, 12)) + equation()
    document = read(pdf_of(page, image(0, 0, 600, 800)), {})
    assert equations_of(document) == [EQUATION]
    assert document.remarks == ["These pages are pictures, which cannot be read: 2."]


def test_of_a_long_file_the_pages_with_a_model_are_read():
    pages = [paragraph(400)] * MAX_PAGES
    pages[249] = equation() + text("roman", 72, 600, "Table 1 lists each parameter.")
    document = read(pdf_of(*pages), {})
    assert equations_of(document) == [EQUATION]
    assert document.remarks[0].endswith(f"were read: 1–{MAX_PAGES_IN_FULL - 3}, 249–251.")


LOCK = f"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <{'11' * 32}> /U <{'22' * 32}> >> /ID [<00> <00>]"
SCRAMBLED = Font("Times-Roman", tuple((chr(code), chr(0xE000 + code)) for code in range(33, 127)))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: pdf_of(*[""] * (MAX_PAGES + 1)), "301 pages, and the limit is 300"),
        (lambda: pdf_of("") + b" " * MAX_BYTES, "larger than 20 MB"),
        (lambda: pdf_of(""), "has no text"),
        (lambda: pdf_of(equation(), trailer=LOCK), "password"),
        (lambda: pdf_of(equation())[:60], "damaged"),
        (lambda: pdf_of("".join(map(paragraph, range(100, 700, 12))), fonts={"roman": SCRAMBLED}), "which letters"),
    ],
)
def test_a_refusal_names_its_cause(make, reason):
    with pytest.raises(ModelError, match=reason):
        read(make(), {})


def test_glyphs_and_rules_in_any_arrangement_leave_the_rest_readable():
    generator = random.Random(1)
    for _ in range(25):
        content = paragraph(700)
        for _ in range(120):
            x, y = generator.uniform(100, 220), generator.uniform(500, 580)
            codes = "".join(generator.choices("ab1=+-()[]{}.\xb7\xc7\xd6\xe5\xec\xed\xee", k=generator.randint(1, 3)))
            font, size = generator.choice(["roman", "italic", "symbol"]), generator.choice([5, 7, 10, 10, 24])
            content += text(font, round(x, 1), round(y / 3) * 3, codes, size)
            if generator.random() < 0.2:
                content += f"{x:.1f} {y:.1f} {generator.uniform(2, 30):.1f} 0.4 re f\n"
        assert read(pdf_of(content), {}).blocks[0].text.startswith("Every model")


@pytest.mark.slow
def test_importing_hivdash_does_not_load_the_pdf_library():
    code = "import sys, hivdash, hivdash.formats.files; sys.exit('pypdfium2' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
