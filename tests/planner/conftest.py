import pytest

from tests.planner.desk import Desk
from tests.planner.server import Server


@pytest.fixture(scope="session")
def _server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("planner"), "--no-browser") as running:
        yield running


@pytest.fixture
def server(_server):
    _server.reset()
    return _server


@pytest.fixture
def desk(server):
    return Desk(server)
