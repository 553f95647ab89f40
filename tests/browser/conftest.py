import pytest

from benchmarks.harness import gunicorn
from tests.browser.visitor import Visitor


@pytest.fixture(scope="session")
def site():
    with gunicorn() as (url, _):
        yield url


@pytest.fixture
def visit(site, browser):
    """Opens links in fresh browsers, and afterwards checks that none met an error or left the server."""
    visitors = []

    def open_link(link, root=site, **options):
        visitors.append(Visitor(browser, root, **options))
        return visitors[-1].open(link)

    yield open_link
    for visitor in visitors:
        visitor.page.context.close()
    assert [problem for visitor in visitors for problem in visitor.problems] == []
