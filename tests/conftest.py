import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "sensorctl",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("sensorctl")


@pytest.fixture(autouse=True, scope="session")
def _as_in_a_terminal():
    """`nohup`, `&` and many CI runners start us with signals ignored, which children inherit."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
