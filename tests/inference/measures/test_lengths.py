"""Why squared lengths are guarded: each case goes wrong without the guard, and right with it."""

import numpy as np
import pytest
from rsatoolbox.inference import crossvalsets
from rsatoolbox.model import ModelWeighted
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist, squareform

from rsa_complete import inference
from rsa_complete.inference.estimates.ceilings.gram import estimate_gram, unit_scores
from rsa_complete.inference.gaps import quick
from rsa_complete.inference.measures import lengths
from rsa_complete.inference.measures.table import MEASURES
from rsa_complete.inference.measures.weights import EVEN
from rsa_complete.inference.study.request import Request, open_study

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
PARTS = np.array([pdist(points) for points in np.random.default_rng(0).normal(size=(2, 24, 2))])
SHAPE = PARTS[0]


def sparse_study(seed, n_rdms, noise=0.5, missing=0.8):
    rng = np.random.default_rng(seed)
    whole = SHAPE + noise * rng.normal(size=(n_rdms, len(SHAPE)))
    return RDMs(np.where(rng.random(whole.shape) < missing, np.nan, whole))


@pytest.fixture
def with_and_without(monkeypatch):
    """Run something on many studies with the guard, and then with its floor at zero."""

    def run(of_study, n_studies):
        guarded = np.array([of_study(seed) for seed in range(n_studies)])
        monkeypatch.setattr(lengths, "LEAST_SHARE", 0)
        return guarded, np.array([of_study(seed) for seed in range(n_studies)])

    return run


@pytest.mark.parametrize("method", ["corr", "corr_cov"])
def test_no_subject_drops_out_of_a_small_fold(method, with_and_without):
    def fits(seed):
        data = sparse_study(seed, 8, missing=0.85)
        sets = crossvalsets.sets_k_fold(data, k_rdm=8, k_pattern=3, random=False)
        return inference.crossval(SHAPE, data, *sets, method=method, gaps="quick").evaluations

    guarded, unguarded = with_and_without(fits, 12)
    assert not np.isnan(guarded).any()
    assert np.isnan(unguarded).sum() >= 3


def test_no_subject_takes_over_a_training_set(with_and_without):
    """One whose length is too small would get nearly all the weight in the pooled RDM."""

    def fits(seed):
        data = sparse_study(seed, 12, noise=1, missing=0.85)
        test, train, _ = crossvalsets.sets_k_fold_pattern(data, k=3)  # it trains on a third
        model = ModelWeighted("mix", PARTS)
        return inference.crossval(
            model, data, train, test, method="corr", gaps="ignore"
        ).evaluations

    guarded, unguarded = with_and_without(fits, 30)
    assert np.nanmean(guarded) > np.nanmean(unguarded) + 0.005


def test_subjects_who_seem_to_disagree_get_a_low_ceiling(with_and_without):
    """Their agreements are noise, from which the pool's squared length can come out below zero."""

    def lower_bound(seed):
        data = sparse_study(seed, 5, noise=100, missing=0.9)
        return inference.noise_ceiling(data, "corr").values[0]

    guarded, unguarded = with_and_without(lower_bound, 150)
    has_no_pool = unguarded == 0
    assert has_no_pool.sum() >= 2
    assert np.all(guarded[has_no_pool] < -0.5)


def test_every_small_fold_has_a_ceiling(with_and_without):
    def lower_bound(seed):
        data = sparse_study(seed, 3, missing=0.88)
        train, test, peers = crossvalsets.sets_k_fold(data, k_rdm=3, k_pattern=2, random=False)
        first = train[:1], test[:1], peers[:1]
        return inference.crossval(SHAPE, data, *first, "corr_cov", gaps="ignore").noise_ceiling

    guarded, unguarded = with_and_without(lower_bound, 100)
    assert not np.isnan(guarded).any()
    assert np.isnan(unguarded).sum() >= 3


def test_every_rdm_has_a_length_among_the_inner_products(with_and_without):
    whitened = MEASURES["corr_cov"]
    product = whitened.inner_product(np.ones((1, 15), dtype=bool))

    def squares(seed):
        rng = np.random.default_rng(seed)
        rows = np.where(rng.random((6, 15)) < 0.7, np.nan, rng.normal(size=(6, 15)))
        return estimate_gram(
            *unit_scores(rows[None], whitened, EVEN), product, np.arange(6), EVEN
        ).squares

    guarded, unguarded = with_and_without(squares, 400)
    assert np.all(guarded > 0)
    assert np.sum(unguarded == 0) >= 3


@pytest.mark.parametrize("method", ["corr", "corr_cov"])
def test_a_length_that_is_truly_small_is_left_alone(method):
    """Two categories lie far apart, and each test set is within one of them."""
    kinds = pdist(np.arange(24)[:, None] // 12)

    def fit(values):
        data = RDMs(values)
        sets = crossvalsets.sets_k_fold_pattern(data, k=2)
        return inference.crossval(SHAPE, data, *sets, method=method, gaps="quick").get_means()

    errors = []
    for seed in range(8):
        whole = 8 * kinds + sparse_study(seed, 10, missing=0).dissimilarities
        gaps = np.random.default_rng(seed + 100).random(whole.shape) < 0.6
        errors.append(fit(np.where(gaps, np.nan, whole)) - fit(whole))
    assert abs(np.mean(errors)) < 0.05


def test_nor_is_a_whitened_ceiling_cut_where_whitening_leaves_little():
    """Most of these RDMs is an effect of each condition, as where some evoke stronger responses."""
    effects = np.random.default_rng(1).normal(size=24)
    of_conditions = 3 * squareform(np.add.outer(effects, effects), checks=False)
    whole = of_conditions + sparse_study(0, 10, missing=0).dissimilarities
    gaps = np.random.default_rng(2).random((8, *whole.shape)) < 0.6
    found = [inference.noise_ceiling(np.where(own, np.nan, whole), "corr_cov") for own in gaps]
    np.testing.assert_allclose(
        np.mean(found, axis=0), inference.noise_ceiling(whole, "corr_cov"), atol=0.08
    )


def pseudo_values(data):
    asked = Request("quick", None, None, None, None, 0, 1, False)
    return open_study(SHAPE, data, None, "corr", asked).pseudo_values


@pytest.mark.parametrize("missing", [0.3, 0.7])
def test_the_floor_follows_the_share_of_the_variance_that_cannot_be_predicted(missing):
    """Forty subjects have their shape in common, and half of the variance is their own noise."""
    data = sparse_study(0, 40, noise=SHAPE.std(), missing=missing)
    assert pseudo_values(data).error_variance.mean() == pytest.approx(0.53, abs=0.05)


def test_pseudo_values_with_hardly_any_variance_give_way_to_the_observed_pairs(monkeypatch):
    """A very poor guess for the gaps leaves it to a few errors to get the variance right."""

    def wild_guess(predictor, rdms):
        scores = predictor._scores[rdms]
        return np.broadcast_to(3 * np.sin(np.arange(scores.shape[-1])), scores.shape)

    monkeypatch.setattr(quick.LinearPredictor, "held_out", wild_guess)
    data = sparse_study(0, 60, missing=0.9)
    assert 0 < np.sum(~pseudo_values(data).corrected) < 30
    fits = inference.compare(data, SHAPE, "corr", gaps="quick")
    assert fits.notnull().all()
