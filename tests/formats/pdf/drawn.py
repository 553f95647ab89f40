"""Writes small PDFs directly, so that a test can give a font false characters or put anything anywhere."""

from typing import NamedTuple


class Font(NamedTuple):
    """One of the standard fonts, which every reader has. `claims` maps some of its codes to other characters."""

    name: str
    claims: tuple[tuple[str, str], ...] = ()


FONTS = {"roman": Font("Times-Roman"), "italic": Font("Times-Italic"), "symbol": Font("Symbol")}


def text(font, x, y, codes, size=10, mode=0):
    return f"BT {mode} Tr /{font} {size} Tf {x} {y} Td <{codes.encode('latin-1').hex()}> Tj ET\n"


def image(x, y, width, height):
    return f"q {width} 0 0 {height} {x} {y} cm /picture Do Q\n"


def paragraph(y, mode=0):
    return text("roman", 72, y, "Every model below follows the people within one large city.", mode=mode)


def _stream(data, entries=""):
    return f"<< {entries} /Length {len(data)} >>\nstream\n{data}\nendstream"


def _unicode_map(claims):
    pairs = "".join(f"<{ord(code):02x}> <{claim.encode('utf-16-be').hex()}>\n" for code, claim in claims)
    return _stream(
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap 1 begincodespacerange <00> <ff> "
        f"endcodespacerange {len(claims)} beginbfchar\n{pairs}endbfchar endcmap end end"
    )


def pdf_of(*pages, fonts=None, trailer=""):
    """Return a PDF with the given content on each page."""
    objects = ["<< /Type /Catalog /Pages 2 0 R >>", ""]

    def add(source):
        objects.append(source)
        return f"{len(objects)} 0 R"

    named_fonts = ""
    for key, font in (FONTS | (fonts or {})).items():
        claims = f"/ToUnicode {add(_unicode_map(font.claims))}" if font.claims else ""
        named_fonts += f"/{key} {add(f'<< /Type /Font /Subtype /Type1 /BaseFont /{font.name} {claims} >>')} "
    picture = add(_stream("@", "/Subtype /Image /Width 1 /Height 1 /ColorSpace /DeviceGray /BitsPerComponent 8"))
    resources = add(f"<< /Font << {named_fonts} >> /XObject << /picture {picture} >> >>")
    shared = f"/Type /Page /Parent 2 0 R /MediaBox [0 0 600 800] /Resources {resources}"
    kids = [add(f"<< {shared} /Contents {add(_stream(content))} >>") for content in pages]
    objects[1] = f"<< /Type /Pages /Kids [{' '.join(kids)}] /Count {len(kids)} >>"
    body, offsets = "%PDF-1.4\n", []
    for number, source in enumerate(objects, 1):
        offsets.append(len(body))
        body += f"{number} 0 obj\n{source}\nendobj\n"
    table = f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n" + "".join(f"{at:010} 00000 n \n" for at in offsets)
    end = f"trailer\n<< /Size {len(objects) + 1} /Root 1 0 R {trailer} >>\nstartxref\n{len(body)}\n%%EOF"
    return (body + table + end).encode("latin-1")
