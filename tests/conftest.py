"""Settings for the whole suite."""

import gc

import pytest
from hypothesis import HealthCheck, settings

# Derandomised, so that a failure here is a failure everywhere.
settings.register_profile(
    "quick",
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=10_000)


def pytest_configure(config):
    settings.load_profile(config.getoption("--hypothesis-profile") or "quick")


def pytest_collection_modifyitems(items):
    # A worker that leaves the browser tests and comes back has to start JupyterLab again.
    items.sort(key=lambda item: item.path.parent.name == "browser")


def pytest_collection_finish():
    # The modules and tests that exist by now last to the end, so no collection need visit them.
    gc.freeze()


@pytest.fixture
def unhurried(monkeypatch):
    """No search or cure is begun unasked: outside a kernel they would have to be waited for."""
    monkeypatch.setattr("lambda_em._diagnosis.findings.local_optimum._QUICK", 0)
