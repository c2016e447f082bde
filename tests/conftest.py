from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from thesis_lib import compiling

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cases():
    """The folder of small files that have broken other tools."""
    return Path(__file__).parent / "cases"


@pytest.fixture(params=["compiled", "numpy"])
def backend(request, monkeypatch):
    """Run a test with numba, and again as if it were not installed."""
    if request.param == "numpy":
        monkeypatch.setattr(compiling, "numba_available", lambda: False)
    elif not compiling.numba_available():
        pytest.skip("numba is not installed")
    return request.param
