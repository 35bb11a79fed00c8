"""The noise ceiling of partial RDMs, against that of the same RDMs when complete."""

import numpy as np
import pytest
from helpers import NAN, as_rdms, study
from rsatoolbox.inference import boot_noise_ceiling
from scipy.spatial.distance import pdist

from rsa_complete import inference

pytestmark = pytest.mark.filterwarnings("ignore:Noise ceiling for tau")


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a", "kendall"])
def test_the_ceiling_of_complete_data_is_rsatoolboxs(method):
    truth = study(6, 14, noise=0.4)[0]
    expected = boot_noise_ceiling(as_rdms(truth), method)
    np.testing.assert_allclose(inference.noise_ceiling(truth, method), expected)


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a", "kendall", "tau-a"])
def test_gaps_leave_the_ceiling_where_it_was(method):
    truth, partial = study(12, 30, 0.6, noise=0.6)
    found, expected = (inference.noise_ceiling(data, method) for data in (partial, truth))
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_the_ceiling_on_ranks_holds_where_conditions_cluster():
    rng = np.random.default_rng(0)
    centres = 5 * rng.normal(size=(12, 4, 2))  # each subject's own places for four clusters
    points = np.repeat(centres, 10, axis=1) + 0.2 * rng.normal(size=(12, 40, 2))
    truth = np.array([pdist(own) for own in points])
    partial = np.where(rng.random(truth.shape) < 0.1, NAN, truth)
    ours, right = (inference.noise_ceiling(data, "spearman") for data in (partial, truth))
    np.testing.assert_allclose(ours, right, atol=0.05)  # an unranked mean gives 0.68 for 0.36


def test_few_shared_pairs_do_not_lower_the_ceiling():
    """Two subjects share about eight pairs, and a correlation of so few is too small."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 1, 190)) + rng.normal(size=(300, 8, 190))
    partial = np.where(rng.random(truth.shape).argsort(axis=2) < 40, truth, NAN)
    found, right = (
        inference.noise_ceiling(
            as_rdms(own.reshape(-1, 190), study=np.arange(2400) // 8), "corr", by="study"
        )
        for own in (partial, truth)
    )
    np.testing.assert_allclose(found.mean("study"), right.mean("study"), atol=0.012)


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman"])
def test_a_subjects_sessions_are_left_out_together(method):
    rng = np.random.default_rng(0)
    subjects = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3])
    truth = study(4, 16, noise=1.0)[0][subjects] + 0.1 * rng.normal(size=(12, 120))
    right = boot_noise_ceiling(as_rdms(truth, who=subjects), method, "who")
    truth[0, 0] = NAN
    options = {"rdm_descriptor": "who", "boot_noise_ceil": False, "gaps": "ignore", "N": 20}
    data = as_rdms(truth, who=subjects)
    found = inference.eval_bootstrap_rdm(truth[1], data, method=method, **options)
    np.testing.assert_allclose(found.noise_ceiling, right, atol=0.01)


def test_one_rdm_has_no_ceiling_and_an_empty_one_moves_none():
    partial = study(4, 12, 0.3)[1]
    assert np.isnan(inference.noise_ceiling(partial[:1], "corr")).all()
    with pytest.warns(match="1 RDM is constant"):
        padded = inference.noise_ceiling(np.vstack([partial, np.ones(66)]), "corr")
    np.testing.assert_allclose(padded, inference.noise_ceiling(partial, "corr"))
