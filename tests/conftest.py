import numpy as np
import pytest

pytest.register_assert_rewrite("helpers")


@pytest.fixture(scope="session")
def real(data_folder):
    """Load one array of a real data set by its name."""

    def load(name, key="rdms"):
        paths = (data_folder / kind / f"{name}.npz" for kind in ("complete", "partial", "large"))
        with np.load(next(path for path in paths if path.exists())) as stored:
            return stored[key]

    return load
