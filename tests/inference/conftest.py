import numpy as np
import pytest

from rsa_complete.inference.gaps import predict


@pytest.fixture
def poor_predictor(monkeypatch):
    """Every gap is predicted by the same wrong guess, which a correction has to make up for.

    It also takes no time, so that a test can afford thousands of RDMs.
    """

    def predict_folds(rows, folds, *_):
        guess = 0.3 + 0.6 * np.sin(np.arange(rows.shape[1]))
        return [np.broadcast_to(guess, rows.shape)] * (folds.max() + 1)

    monkeypatch.setattr(predict, "predict_folds", predict_folds)
