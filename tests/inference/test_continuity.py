"""One gap gives almost what complete data give, for every measure and function."""

from functools import cache

import numpy as np
import pytest
from helpers import NAN, study
from scipy.spatial.distance import pdist

from rsa_complete import inference

METHODS = ["cosine", "corr", "spearman", "rho-a", "kendall", "tau-a"]
SMOOTH = study(8, 16, noise=0.6)[0]
DATA = {"smooth": SMOOTH, "yes or no": 1.0 * (np.quantile(SMOOTH, 0.33) < SMOOTH)}
MODELS = np.array([SMOOTH[:4].mean(axis=0), pdist(np.arange(16)[:, None] % 3, "hamming")])

pytestmark = [
    pytest.mark.filterwarnings("ignore:Noise ceiling for tau"),
    pytest.mark.usefixtures("poor_predictor"),
]
every_method = pytest.mark.parametrize("method", METHODS)
every_kind = pytest.mark.parametrize("kind", DATA)
either_side = pytest.mark.parametrize("side", ["data", "model"])


def with_gap(values):
    nearly = values.copy()
    nearly[0, 7] = NAN
    return nearly


def inputs(kind, side):
    data = with_gap(DATA[kind]) if side == "data" else DATA[kind]
    return {"data": data, "models": with_gap(MODELS) if side == "model" else MODELS}


def assert_close(found, right, tolerance=0.01):
    np.testing.assert_allclose(found, right, atol=tolerance)


@every_method
@every_kind
@either_side
def test_fits_and_permutation_tests(method, kind, side):
    given, whole = inputs(kind, side).values(), inputs(kind, None).values()
    assert_close(inference.compare(*given, method), inference.compare(*whole, method), 0.025)
    found, right = (
        inference.permutation_test(*own, method, n_permutations=19) for own in (given, whole)
    )
    assert_close(found.fit, right.fit)
    assert_close(found.p_value, right.p_value, 0.051)


@every_method
@every_kind
def test_the_noise_ceiling(method, kind):
    found = inference.noise_ceiling(with_gap(DATA[kind]), method)
    assert_close(found, inference.noise_ceiling(DATA[kind], method), 0.005)


@pytest.mark.parametrize("ranks", [False, True])
@every_kind
@either_side
def test_regression(ranks, kind, side):
    found = inference.regress(*inputs(kind, side).values(), ranks=ranks)
    right = inference.regress(DATA[kind], MODELS, ranks=ranks)
    for name in right:
        assert_close(found[name].mean("rdm"), right[name].mean("rdm"), 0.02)


@every_method
@every_kind
@either_side
def test_eval_fixed(method, kind, side):
    found = inference.eval_fixed(**inputs(kind, side), method=method)
    right = inference.eval_fixed(MODELS, DATA[kind], method=method)
    assert_close(found.get_means(), right.get_means())
    for name in ("model_var", "diff_var", "noise_ceil_var"):
        assert_close(np.sqrt(getattr(found, name)), np.sqrt(getattr(right, name)), 0.004)


@cache
def bootstrap_of_complete_data(name, method):
    return getattr(inference, name)(MODELS, SMOOTH[:4], method=method, N=60, progress=False)


@pytest.mark.parametrize("method", ["cosine", "spearman", "rho-a", "kendall"])
@pytest.mark.parametrize("name", ["eval_bootstrap_rdm", "eval_bootstrap_pattern"])
def test_the_bootstraps(name, method):
    """The samples differ, so this can be only as close as 60 of them allow."""
    found = getattr(inference, name)(MODELS, with_gap(SMOOTH[:4]), method=method, N=200)
    right = bootstrap_of_complete_data(name, method)
    assert (abs(found.get_means() - right.get_means()) < 0.5 * right.get_sem()).all()
    np.testing.assert_allclose(found.get_sem(), right.get_sem(), rtol=0.3)
    assert_close(found.noise_ceiling.mean(axis=1), right.noise_ceiling.mean(axis=1), 0.04)
