import pytest

from hivdash.web.app import create_app


@pytest.fixture(scope="session")
def client():
    return create_app().server.test_client()


@pytest.fixture(scope="session")
def client_without_children():
    """A client for tests that patch heavy work, which the child processes behind `client` would not see."""
    return create_app(in_notebook=True).server.test_client()


@pytest.fixture(scope="session")
def browser():
    """Playwright can be started only once in a thread, so every test that needs Chromium shares this one."""
    from benchmarks.harness import chromium  # here, since the test of the lower bounds runs without Playwright

    with chromium() as launched:
        yield launched


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.slow)
