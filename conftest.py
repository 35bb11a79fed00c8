"""Settings for the tests and for the doctests in the source."""

import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,  # the first call compiles
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The real data sets, which state no licence and so are not part of the project."""
    default = Path(__file__).parent / "../shared/data"
    folder = Path(os.environ.get("RSA_COMPLETE_TEST_DATA", default)).resolve()
    if not (folder / "complete").is_dir():
        pytest.skip("the real data sets are absent; set RSA_COMPLETE_TEST_DATA to their folder")
    return folder


@pytest.fixture
def local_datasets(request, monkeypatch):
    """Keep `rsa_complete.datasets` off the network."""
    if "RSA_COMPLETE_DATA" not in os.environ:
        monkeypatch.setenv("RSA_COMPLETE_DATA", str(request.getfixturevalue("data_folder")))


@pytest.fixture(autouse=True)
def _surroundings(request):
    if request.node.name.startswith("rsa_complete.datasets"):
        request.getfixturevalue("local_datasets")
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
