import numpy as np
import pytest

pytest.register_assert_rewrite("helpers")


@pytest.fixture(scope="session")
def real(data_folder):
    """Load one array of a real data set by its name."""

    def load(name, key="rdms"):
        with np.load(next(data_folder.glob(f"*/{name}.npz"))) as stored:
            return stored[key]

    return load
