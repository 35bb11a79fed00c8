"""The mean RDM of a group, and its resampling."""

import numpy as np
from helpers import NAN, study
from scipy.spatial.distance import pdist

from rsa_complete.core.options import Options
from rsa_complete.pipeline.mean_rdm import fit_mean

OPTIONS = Options("auto", n_jobs=1)


def test_the_influences_of_complete_rdms_give_the_standard_error_of_their_mean():
    complete = study(5, 9, noise=0.3)[0] * np.array([1, 1, 1.1, 1.2, 1.2])[:, None]
    found = fit_mean(complete, OPTIONS)
    np.testing.assert_allclose(found.values, complete.mean(axis=0), atol=1e-4)
    errors = np.linalg.norm(found.influences, axis=0)
    np.testing.assert_allclose(errors, complete.std(axis=0, ddof=1) / np.sqrt(5), rtol=0.1)


def test_all_the_pairs_of_a_subject_get_one_sign():
    found = fit_mean(study(5, 9, noise=0.3)[0], OPTIONS)
    errors = np.array([found.resampled(number, OPTIONS) - found.values for number in range(20)])
    all_signs = 2 * np.array(list(np.ndindex(*[2] * 5))) - 1
    misfits = np.abs(errors[:, None] - all_signs @ found.influences).max(axis=2)
    assert misfits.min(axis=1).max() < 1e-12 and len(set(misfits.argmin(axis=1))) > 8


def test_a_pair_that_one_subject_saw_has_most_of_the_error_of_one_value():
    """Not all of it, because the geometry that it is held against was fitted to it too."""
    rng = np.random.default_rng(0)
    noisy = pdist(rng.normal(size=(25, 2))) + 0.2 * rng.normal(size=(6, 300))
    noisy[1:, ::3] = NAN
    errors = np.linalg.norm(fit_mean(noisy, OPTIONS).influences, axis=0)
    assert 0.13 < np.sqrt(np.mean(errors[::3] ** 2)) < 0.23
