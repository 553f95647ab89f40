"""“The paper, checked”: each claim of a model's paper beside what the app computes."""

from hivdash.papers.index import findings
from hivdash.web.components import jobs
from hivdash.web.components.markup import Node, el, note, page_link, rich, table
from hivdash.web.state.link_names import address
from hivdash.web.state.view import View
from hivdash.web.tabs.model import printed_claims

_STATUS_MARKS = {"holds": "✓", "holds in part": "◐", "inconclusive": "?", "needs amending": "✎"}
_COURTESY = (
    "With thanks to the authors, whose models these are. Each result is computed by this app, at the paper's values "
    "unless it says otherwise. A sufficient condition that is not met is inconclusive: it says nothing either way."
)


def job(request: jobs.Request) -> jobs.JobStep:
    """Check all the claims, and return a table with a link to the view that shows each."""
    view = request.view
    if view.model.presentation.printed and not view.paper.claims:
        return jobs.JobStep(el("div.prose", printed_claims.card(view.model)))
    checked_claims = findings(view.model.name) if view.paper.claims else ()
    rows = []
    for claim, finding in checked_claims:
        mark = el("span", _STATUS_MARKS[finding.status] + " ", aria_hidden=True)
        status = el("span.status", mark, finding.status, data_status=finding.status)
        target = address(view.model, {**finding.link, **view.link.presentation})
        rows.append(
            [
                rich(claim.says),
                rich(finding.evidence),
                status,
                page_link("Show", target, aria_label=f"Show: {claim.says}"),
            ]
        )
    header = ["The paper says", "We compute", "Result", "Settings"]
    return jobs.JobStep(el("div.prose", table("The paper, checked", header, rows, note(_COURTESY))))


def content(view: View) -> list[Node]:
    """Return the place where the table arrives. It does not depend on the sliders."""
    depends_on = (view.model.name, view.model.text, view.options.mode)
    return [jobs.placeholder("claims", "Checking the claims", depends_on, wide=True, tall=True)]
