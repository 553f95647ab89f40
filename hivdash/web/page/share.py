"""The Share dialog: link, QR code, embed code, downloads and a Python snippet."""

import html

import segno

from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, note, row
from hivdash.web.page.snippet import snippet
from hivdash.web.state.link_names import address, is_carried
from hivdash.web.tabs.model.editor import download

# gunicorn refuses a longer request by default. assets/scripts/address.js has the same figure.
LONGEST_LINK = 4000
_QR_BYTES = 2953  # the most that any QR code holds
_EASY_QR_BYTES = 1200


def _qr_code(link: str) -> Node:
    code = segno.make(link, error="l", micro=False)
    image = el("img.qr", src=code.svg_data_uri(light="white", omitsize=True), alt="QR code of the link")
    return el("div.stack", image, note("This code is dense; show it large.") if len(link) > _EASY_QR_BYTES else None)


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
    links = [el("Copy", label="Link", text=link, rows=2), el("Copy", label="Embed code", text=frame, rows=2)]
    code = _qr_code(link) if len(link) <= _QR_BYTES else None
    if not code:
        too_long = "a link or a QR code" if len(embedded) > LONGEST_LINK else "a QR code"
        links = links if len(embedded) <= LONGEST_LINK else []
        if is_carried(model):
            advice = f"This model is too long for {too_long}. Send its file, which opens when dropped on the editor."
            code = el(
                "div.stack", el("p", advice), row(download(view, "Download the model", "model.txt", className="button"))
            )
        else:
            code = el("p", f"This view is too long for {too_long}; remove some pins or starts.")
    files = {"trajectory.csv": "Trajectory (CSV)", "analysis.json": "Analysis (JSON)"}
    downloads = [download(view, label, name, className="button") for name, label in files.items()]
    units = view.units
    if (units.time, units.people, units.first_year) != (1, 1, None):
        own = f"time in {model.time_unit} from 0" + f", and states as a {model.unit}" * (units.people != 1)
        downloads.append(note(f"Unlike the charts, these files are in the model's own units: {own}."))
    python = el("Copy", label="Python", text=snippet(view, [each.name for each in request.files]), rows=7)
    return jobs.Step(el("div.share", code, el("div.stack", links, python, row(downloads, el("Print")))))
