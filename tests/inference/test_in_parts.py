"""A large study is worked on in parts, which must give the numbers of the whole."""

import numpy as np
import pytest
import xarray as xr
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist

from rsa_complete import inference
from rsa_complete.core import parts

RNG = np.random.default_rng(0)
MODELS = {name: pdist(RNG.normal(size=(14, 3))) for name in "ab"}
WHOLE = MODELS["a"] * np.exp(0.3 * RNG.normal(size=(9, 91)))
CHANCES = np.where(MODELS["b"] > np.median(MODELS["b"]), 0.8, 0.35)
DRAWN = RNG.random(WHOLE.shape)
ONE_COMPLETE = (DRAWN < 0.5) | (np.arange(9)[:, None] == 4)
DESIGNS = {
    "random": (ONE_COMPLETE, range(9), {}),
    "sessions": (DRAWN < 0.6, "abcabcadd", {}),
    "uneven": (DRAWN < CHANCES, range(9), {"chances": CHANCES}),
}


def whole_and_in_parts(monkeypatch, call):
    whole = call()
    monkeypatch.setattr(parts, "VALUES_PER_PART", 200)
    return whole, call()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("method", "gaps"),
    [("corr", "predict"), ("cosine", "quick"), ("spearman", "quick"), ("corr_cov", "quick")],
)
def test_a_test_of_models(monkeypatch, design, method, gaps):
    known, subjects, options = DESIGNS[design]
    data = RDMs(np.where(known, WHOLE, np.nan), rdm_descriptors={"subject": list(subjects)})

    def numbers():
        result = inference.eval_fixed(MODELS, data, method=method, gaps=gaps, **options)
        found = result.evaluations, result.variances, result.noise_ceiling, result.test_noise()
        return np.concatenate([np.ravel(own) for own in found])

    whole, in_parts = whole_and_in_parts(monkeypatch, numbers)
    assert np.isfinite(whole).all()
    np.testing.assert_allclose(in_parts, whole, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("design", ["random", "uneven"])
def test_a_movie(monkeypatch, design):
    known, _, options = DESIGNS[design]
    frames = WHOLE[:, None] + np.random.default_rng(1).random((9, 3, 91))
    movie = xr.DataArray(np.where(known[:, None], frames, np.nan), dims=("subject", "time", "pair"))

    def estimates():
        return inference.eval_along(MODELS, movie, method="corr", gaps="quick", **options)

    xr.testing.assert_allclose(*whole_and_in_parts(monkeypatch, estimates), rtol=1e-8)
