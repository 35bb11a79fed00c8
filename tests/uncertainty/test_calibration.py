"""From held-out errors to a distribution for each fill, on errors whose law is known."""

import numpy as np
import pytest
from helpers import NAN, upper
from scipy import optimize, stats

from rsa_complete.learners.blending.folds import Fit, HeldOut
from rsa_complete.uncertainty import error_model
from rsa_complete.uncertainty.calibration import before_clipping, calibrate, plausible_range
from rsa_complete.uncertainty.error_model import SCORES
from rsa_complete.uncertainty.segments import Segments

N_PAIRS = 19_900  # 200 conditions
RNG = np.random.default_rng(0)
GUESS = 10 + 2 * RNG.uniform(-1.7, 1.7, N_PAIRS)
LEVEL = (GUESS - 10) / 2
NOISE = RNG.normal(size=N_PAIRS)
IS_GAP = RNG.random(N_PAIRS) < 0.5


def calibrated(truth, guess=GUESS, variance=1.0, gaps=IS_GAP, pooled=False, unseen=0):
    """As if a method had guessed so for every pair, held out or not."""
    truth = np.atleast_2d(truth)
    guess, variance, gaps, unseen = (
        np.broadcast_to(own, truth.shape) for own in (guess, variance, gaps, unseen)
    )
    held = HeldOut(*np.nonzero(~gaps), guess[~gaps], variance[~gaps], unseen[~gaps])
    return calibrate(np.where(gaps, NAN, truth), Fit(guess, variance, held, []), pooled=pooled)


def test_a_bias_that_follows_the_fill_is_taken_out():
    bias = 0.5 - 0.6 * LEVEL + 0.2 * LEVEL**2
    found = calibrated(GUESS + bias + 0.3 * NOISE)
    np.testing.assert_allclose(found.centre[0], GUESS + bias, atol=0.03)
    np.testing.assert_allclose(found.scale[0], 0.3, rtol=0.06)
    assert found.informative.all()


def test_the_unit_and_the_offset_of_the_values_change_nothing():
    truth = GUESS + 0.5 - 0.6 * LEVEL + 0.3 * np.exp(0.3 * LEVEL) * NOISE
    found, right = calibrated(5 + truth / 1e4, 5 + GUESS / 1e4), calibrated(truth)
    np.testing.assert_allclose(1e4 * (found.centre - 5), right.centre, rtol=1e-6)
    np.testing.assert_allclose(1e4 * found.scale, right.scale, rtol=1e-5)


def test_a_bias_that_chance_explains_is_left_alone():
    np.testing.assert_array_equal(calibrated(GUESS + NOISE).centre[0], GUESS)


def test_the_scale_follows_the_fill_and_the_methods_own_variance():
    variance = np.exp(np.random.default_rng(1).uniform(0, 2, N_PAIRS))
    scale = 0.2 * variance**0.7 * np.exp(0.3 * LEVEL - 0.1 * LEVEL**2)
    found = calibrated(GUESS + scale * NOISE, variance=variance)
    np.testing.assert_allclose(found.scale[0], scale, rtol=0.08)


def test_less_coverage_never_means_more_certainty():
    variance = np.where(np.arange(N_PAIRS) % 2, np.e, 1)
    scale = calibrated(GUESS + NOISE / variance, variance=variance).scale[0]
    assert scale[1::2].mean() > 1.1 * scale[::2].mean()


def test_pairs_of_an_unseen_condition_get_their_own_bias_and_scale():
    unseen = np.zeros(200, dtype=int)
    unseen[:20] = 1
    n_unseen = upper(unseen[:, None] + unseen)
    seemed_unseen = np.random.default_rng(1).permutation(n_unseen)  # when they were held out
    truth = GUESS + 0.5 * (seemed_unseen > 0) + 0.2 * 1.5**seemed_unseen * NOISE
    found = calibrated(truth, gaps=IS_GAP | (n_unseen > 0), unseen=seemed_unseen)
    np.testing.assert_allclose(found.centre[0] - GUESS, 0.5 * (n_unseen > 0), atol=0.03)
    np.testing.assert_allclose(found.scale[0], 0.2 * 1.5**n_unseen, rtol=0.1)


def test_the_quantiles_have_the_shape_of_the_errors():
    errors = stats.expon.ppf(stats.norm.cdf(NOISE)) - 1
    found = calibrated(GUESS + 0.5 * errors)
    central = abs(SCORES) < 2
    expected = stats.expon.ppf(stats.norm.cdf(SCORES)) - 1
    np.testing.assert_allclose(found.quantiles[0, central], expected[central], atol=0.08)
    assert (np.diff(found.quantiles[0]) > 0).all()


@pytest.mark.parametrize("n_errors", [12, 40])
def test_intervals_from_few_errors_hold_their_share(n_errors):
    rng = np.random.default_rng(0)
    guess = rng.normal(size=(600, 91))
    truth = guess + 0.5 * rng.normal(size=guess.shape)
    gaps = np.arange(91) >= n_errors
    found = calibrated(truth, guess, gaps=gaps)
    ends = [np.interp([-1.645, 1.645], SCORES, own) for own in found.quantiles]
    low, high = (found.centre + found.scale * end[:, None] for end in np.transpose(ends))
    held = ((low < truth) & (truth < high))[:, gaps].mean()
    assert held == pytest.approx(0.875 if n_errors == 12 else 0.89, abs=0.025)


def test_in_a_group_each_member_keeps_the_size_of_its_own_errors():
    errors = np.array([[0.2], [0.8]]) * [NOISE, NOISE[::-1]]
    found = calibrated(GUESS + errors, pooled=True)
    np.testing.assert_allclose(found.scale.mean(axis=1), [0.2, 0.8], rtol=0.04)


def test_a_member_with_few_errors_leans_on_the_group():
    gaps = np.array([IS_GAP, np.arange(N_PAIRS) >= 15])
    truth = GUESS + np.array([0.5 * NOISE, 0 * NOISE])
    scale = calibrated(truth, gaps=gaps, pooled=True).scale.mean(axis=1)
    spread = np.array([truth[0].std(), truth[1, :15].std()])
    assert (scale / spread)[1] == pytest.approx((scale / spread)[0] / 2, rel=0.1)


def test_exact_guesses_have_no_error_and_too_few_have_the_datas_spread():
    exact = calibrated(GUESS)
    assert not exact.scale.any() and exact.informative.all()
    few = calibrated(GUESS + 0.01 * NOISE, gaps=np.arange(N_PAIRS) >= 4)
    students = stats.t.ppf(stats.norm.cdf(SCORES), 3)
    np.testing.assert_allclose(few.scale[0, 0] * few.quantiles[0], GUESS.std() * students, 1e-6)


@pytest.mark.parametrize(
    ("n_errors", "r", "expected"), [(100, 0.2, 0), (100, 0.26, 1), (5000, 0.08, 0), (5000, 0.12, 1)]
)
def test_guesses_are_informative_when_they_beat_chance_and_a_tenth(n_errors, r, expected):
    guess = stats.zscore(GUESS[:n_errors])
    rest = stats.zscore(NOISE[:n_errors] - guess * np.mean(guess * NOISE[:n_errors]))
    truth = np.resize(r * guess + np.sqrt(1 - r**2) * rest, N_PAIRS)
    assert calibrated(truth, gaps=np.arange(N_PAIRS) >= n_errors).informative[0] == expected


def test_the_scale_weights_are_the_mode_of_their_posterior():
    """Fisher scoring follows a gradient that is written by hand."""
    rng = np.random.default_rng(0)
    terms = np.vstack([np.ones(60), rng.normal(size=(4, 60))])
    sizes = np.exp(np.array([-1, 0.6, 0.3, -0.2, 0.4]) @ terms) * rng.exponential(size=60)

    def minus_log_posterior(weights):
        log_scale = weights @ terms
        departures = (weights - error_model.PRIOR_MEAN) / error_model.PRIOR_SD
        misfit = np.sum(sizes / np.exp(log_scale) + log_scale) / error_model.DISPERSION
        return misfit + departures @ departures / 2

    found = error_model.scale_weights(terms, sizes, Segments(np.zeros(60, dtype=int), 1))
    mode = optimize.minimize(minus_log_posterior, np.zeros(5)).x
    np.testing.assert_allclose(found[0], mode, atol=1e-4)


@pytest.mark.parametrize(
    ("values", "limits", "expected"),
    [
        ([1, 2, 3, 4, 5, 6], (-np.inf, np.inf), (0, np.inf)),
        ([0, 2, 3, 4, 5, 6], (-3, 9), (0, 9)),
        ([-1, 2, 3, 4, 5, 6], (-np.inf, 9), (-np.inf, 9)),
        ([1, 2, 3, 4, 5, 6], (0.5, 9), (0.5, 9)),
        ([1, 1, 1, 1, 5, 7, 7, 7, NAN], (0, 9), (1, 9)),
        ([1, 1, 1, 5, 7, 7, 7, 7], (0, 9), (0, 7)),
        ([*range(200), 200, 200, 200, 200, 200], (0, 999), (0, 999)),
        ([2, 2, 2, 2, 2], (0, 9), (0, 9)),
        ([NAN, NAN], (-1, 9), (-1, 9)),
    ],
)
def test_an_extreme_that_many_values_share_is_the_end_of_the_scale(values, limits, expected):
    low, high = plausible_range(np.array([values], dtype=float), limits)
    assert (low.item(), high.item()) == expected


def test_clipped_draws_keep_their_mean_and_most_of_their_spread():
    centre, scale = np.array([1.0, 5.0, 8.0, 9.5]), np.array([0.8, 1.0, 1.5, 0.0])
    moved, stretched = before_clipping(centre, scale, SCORES, 0, 10)
    draws = np.clip(moved + stretched * stats.zscore(NOISE)[:, None], 0, 10)
    np.testing.assert_allclose(draws.mean(axis=0), centre, atol=0.015)
    np.testing.assert_allclose(draws.std(axis=0), scale, atol=0.03)
    assert (moved[1], stretched[1]) == (5, 1)


def test_segments_give_each_samples_own_statistics():
    owner, a, b = np.array([0, 2, 0, 2, 0, 2, 3]), *np.random.default_rng(0).normal(size=(2, 7))
    each = Segments(owner, 4)
    for sample in (0, 2):
        x, y = a[owner == sample], b[owner == sample]
        assert each.mean(a)[sample] == pytest.approx(x.mean())
        assert each.largest(a)[sample] == abs(x).max()
        assert each.root_mean_square(1e200 * a)[sample] == pytest.approx(
            1e200 * np.mean(x**2) ** 0.5
        )
        assert each.correlation(a, b)[sample] == pytest.approx(np.corrcoef(x, y)[0, 1])
        np.testing.assert_allclose(
            each.gram(np.array([a, b]))[sample], np.array([x, y]) @ np.c_[x, y]
        )
    assert each.mean(a)[1] == 0 and np.isnan(each.root_mean_square(a)[1])
    assert np.isnan(each.correlation(a, b)[[1, 3]]).all()
