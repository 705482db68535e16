import pytest

from tests.watch.small import model_text


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.inp"
    path.write_text(model_text())
    return path
