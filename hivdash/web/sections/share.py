"""The Share dialog: link, QR code, embed code, downloads and a Python snippet."""

import html

import segno

from hivdash.web import jobs
from hivdash.web.markup import Node, el, note, row
from hivdash.web.names import address, as_link
from hivdash.web.sections.snippet import snippet

_QR_BYTES = 2953  # the most that any QR code holds


def _qr_code(link: str) -> Node:
    if len(link.encode()) > _QR_BYTES:
        return note("This link is too long for a QR code; remove some pins or starts, or shorten the model's text.")
    code = segno.make(link, error="l", micro=False)
    return el("img.qr", src=code.svg_data_uri(light="white", omitsize=True), alt="QR code of the link")


def job(request: jobs.Request) -> jobs.Step:
    view, model = request.view, request.view.model
    # Whoever scans the code has a phone, not a projector.
    settings = {name: text for name, text in view.settings.items() if name != "mode"}
    link = request.root + address(model, settings)
    embedded = request.root + address(model, settings | {"mode": "embed"})
    frame = (
        f'<iframe src="{html.escape(embedded)}" title="hivdash: {html.escape(model.title)}" '
        'width="100%" height="620" style="border:0"></iframe>'
    )
    files = {"trajectory.csv": "Trajectory (CSV)", "analysis.json": "Analysis (JSON)"}
    downloads = [
        el(
            "a.button",
            label,
            href=request.root + address(model, as_link(model, view.scenario.changed), f"api/v1/{{}}/{name}"),
            download="",
        )
        for name, label in files.items()
    ]
    texts = el(
        "div.stack",
        el("Copy", label="Link", text=link, rows=2),
        el("Copy", label="Embed code", text=frame, rows=2),
        el("Copy", label="Python", text=snippet(view, request.file_name), rows=7),
        row(downloads, el("Print")),
    )
    return jobs.Step(el("div.share", _qr_code(link), texts))
