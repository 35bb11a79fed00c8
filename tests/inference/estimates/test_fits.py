"""One fit serves the whole RDM, a bootstrap sample and a fold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist
from scipy.stats import rankdata

from rsa_complete import inference
from rsa_complete.inference.measures.ranks import ranks_with_copies

METHODS = ["cosine", "corr", "spearman", "rho-a", "kendall", "tau-a", "cosine_cov", "corr_cov"]


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
@pytest.mark.parametrize("gaps", ["quick", "ignore"])
@pytest.mark.parametrize("method", METHODS)
def test_a_fold_that_holds_everything_has_the_fits_of_eval_fixed(method, gaps):
    """Skewed values with 80% missing are where the correction for few pairs matters most."""
    rng = np.random.default_rng(0)
    shape = pdist(rng.normal(size=(20, 2)))
    whole = np.exp(shape + rng.normal(size=(8, 190)))
    data = RDMs(np.where(rng.random(whole.shape) < 0.8, np.nan, whole))
    with_gaps = np.where(rng.random(190) < 0.1, np.nan, shape)
    models = {"shape": shape, "tied": shape.round(), "with gaps": with_gaps}
    everything = [[data, np.arange(20)]]

    fixed = inference.eval_fixed(models, data, method=method, gaps=gaps)
    fold = inference.crossval(models, data, everything, everything, method=method, gaps=gaps)
    np.testing.assert_allclose(fold.get_means(), fixed.get_means())
    np.testing.assert_allclose(fold.noise_ceiling[:, 0], fixed.noise_ceiling)


@given(st.lists(st.tuples(st.sampled_from([0, 1, 2.5, np.nan]), st.integers(0, 3)), min_size=1))
def test_ranks_with_copies_are_the_ranks_of_the_repeated_values(entries):
    values, copies = np.array(entries).T
    times = np.where(np.isnan(values), 0, copies).astype(int)
    expected = rankdata(np.repeat(values, times)) - (times.sum() + 1) / 2
    ranks = ranks_with_copies(values, copies)
    np.testing.assert_array_equal(np.repeat(ranks, times), expected)
    assert np.isnan(ranks[times == 0]).all()
