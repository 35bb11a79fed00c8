import numpy as np
import pytest

from rsa_complete.core import jit, threads

pytest.register_assert_rewrite("helpers")


@pytest.fixture(scope="session", autouse=True)
def compile_quietly():
    """Which test compiles first depends on their order, so none may see the notice of it."""
    threads._reasons_given.add(jit.NOTICE)


@pytest.fixture(scope="session")
def real(data_folder):
    """Load one array of a real data set by its name."""

    def load(name, key="rdms"):
        kinds = "complete", "partial", "large", ""  # the name may begin with its own folder
        paths = (data_folder / kind / f"{name}.npz" for kind in kinds)
        with np.load(next(path for path in paths if path.exists())) as stored:
            return stored[key]

    return load
