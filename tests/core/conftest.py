"""The kernel's tests run with every built-in feature switched off."""

from unittest import mock

import pytest

from sensorctl._registry import built_in, registry


@pytest.fixture(autouse=True)
def _kernel_alone(monkeypatch):
    features, commands = registry().features, registry().commands
    monkeypatch.setenv("SENSORCTL_DISABLE", ",".join(built_in()))
    with mock.patch.dict(features, clear=True), mock.patch.dict(commands, clear=True):
        yield
