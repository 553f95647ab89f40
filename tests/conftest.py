import pytest

from hivdash.web.app import create_app


@pytest.fixture(scope="session")
def client():
    return create_app().server.test_client()


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.slow)
