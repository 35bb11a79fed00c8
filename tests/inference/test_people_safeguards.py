"""The steps that keep a contrast valid. Each adds too little to show in a few null studies."""

import numpy as np
import pytest
from numpy.polynomial import Legendre
from people_studies import geometry, labelled, moved, rdms_of, thinned, two_groups
from scipy.spatial.distance import pdist
from scipy.stats import zscore

from rsa_complete.inference import contrast
from rsa_complete.inference.people.departures import Departures, find_departures
from rsa_complete.inference.people.doubts import of_slight_difference
from rsa_complete.inference.people.fit_differences import contrast_fits, estimate_contrasts
from rsa_complete.inference.people.layouts import Layout
from rsa_complete.inference.people.scores import Scores, find_consensus
from rsa_complete.inference.people.shuffles import Draws, draw_shuffles
from rsa_complete.inference.people.views import along_axes

LEVELS = np.array([[0.0], [1.0]])


def two_halves(n):
    group = np.repeat([0, 1], n // 2)
    return Layout(None, None, 1.0 * group[:, None, None], np.ones((n, 1, 1)), LEVELS, group)


def test_errors_are_as_small_as_those_from_everybodys_mean():
    rng = np.random.default_rng(0)
    values = zscore(rng.normal(size=780)) + rng.normal(size=(20, 780))
    errors = find_departures(Scores.of(values, np.arange(20)), two_halves(20)).errors
    # Half of a z-score's variance is noise. The others' mean would add to that, and this takes off.
    assert errors.var() == pytest.approx(0.5 * (1 - 1 / 20), abs=0.02)


@pytest.mark.parametrize("degree", [5, 7])
def test_the_curve_reaches_the_power_in_which_the_groups_differ(degree):
    rng = np.random.default_rng(0)
    pattern = np.linspace(-1, 1, 780)
    bend = np.repeat([-0.05, 0.05], 10)[:, None] * Legendre.basis(degree)(pattern)
    values = pattern + bend + 0.05 * rng.normal(size=(20, 780))
    assert find_departures(Scores.of(values, np.arange(20)), two_halves(20)).degree == degree


@pytest.mark.parametrize(("correlation", "is_slight"), [(0.975, True), (0.965, False)])
def test_what_a_bend_leaves_is_measured_as_one_less_a_correlation(correlation, is_slight):
    first, other = zscore(np.random.default_rng(0).normal(size=(2, 20_000)), axis=1)
    second = correlation * first + np.sqrt(1 - correlation**2) * other
    variables = {"effect_size": [0.2], "difference": (second - first)[None], "p_noise": 1.0}
    assert bool(of_slight_difference(variables)) == is_slight


def test_people_whom_the_design_fits_exactly_still_add_their_variance():
    # Only the last site has both groups, with one person each, so the contrast is their difference.
    group, site = np.repeat([0, 1, 0, 1], [8, 8, 1, 1]), np.repeat([0, 1, 2], [8, 8, 2])
    held = np.column_stack([np.ones(18), site == 1, site == 2])[:, None]
    layout = Layout(None, None, 1.0 * group[:, None, None], held, LEVELS, group)
    fits = np.random.default_rng(0).normal(size=(18, 1, 2000))  # as so many null studies
    found = estimate_contrasts(fits, layout, layout.contrast_weights)
    assert found.variance.mean() == pytest.approx(2, abs=0.1)
    assert np.mean(found.p_values <= 0.05) <= 0.06


def test_nobody_is_seen_along_axes_that_their_own_data_gave():
    rng = np.random.default_rng(0)
    values, errors = rdms_of(geometry(14, rng), 5, rng), rng.normal(size=(5, 1, 91))

    def sizes_of_shifts(values):
        consensus = find_consensus(Scores.of(values, np.arange(5)), np.ones((5, 1)))
        return np.linalg.norm(along_axes(errors, consensus)[0], axis=2)

    for person in range(5):
        changed = values.copy()
        changed[person] = rng.permutation(values[person])
        is_same = np.isclose(sizes_of_shifts(changed), sizes_of_shifts(values)).all(axis=1)
        assert np.flatnonzero(is_same).tolist() == [person]


def test_an_error_of_the_pattern_cancels_between_groups_with_other_gains():
    gains = np.repeat([0.9, 0.3], 4)[:, None]
    error, *noise = np.linalg.qr(np.random.default_rng(0).normal(size=(45, 9)))[0].T
    scores = Scores(None, np.ones((8, 1, 45)))
    draws = Draws(5, 0, np.ones(8, dtype=bool))
    without, with_error = (
        draw_shuffles(scores, Departures(own[:, None], gains, None), two_halves(8), draws)
        for own in (np.array(noise), noise + 1e-3 * gains * error)
    )
    change = with_error.errors[:, 0] - without.errors[:, 0]
    assert np.linalg.norm(with_error.weights[0, 0] @ change) < 0.3 * np.linalg.norm(change[0])


def test_an_error_of_the_pattern_cancels_between_tasks_with_other_numbers_of_pairs():
    rng = np.random.default_rng(0)
    known = 1.0 * (rng.random((40, 2, 780)) < np.array([[0.9], [0.3]]))
    error = rng.normal(size=780)
    layout = Layout(None, None, np.tile(LEVELS, (40, 1, 1)), np.ones((40, 2, 1)), LEVELS, None)
    found = Departures(known * error, np.ones((40, 2)), None)
    draws = Draws(1, 0, np.ones(40, dtype=bool))
    differences = draw_shuffles(Scores(None, known), found, layout, draws).errors[:, 0]
    assert abs(np.mean(differences @ error) / np.linalg.norm(error)) < 0.05


def test_a_condition_is_not_blamed_for_its_pairs_with_those_that_moved():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng, 12, (40, 40), moved, individuality=0.05, noise=0.1)
    found = contrast(labelled(values, group=group), "group", dims="pair", n_permutations=199)
    assert np.flatnonzero(found["condition_p"] <= 0.05).tolist() == [0, 1]


def test_the_test_beyond_noise_allows_for_its_estimated_proportion():
    rng = np.random.default_rng(0)
    of_consensus = np.repeat([0.8, 0.1], 10)[:, None, None]
    spread = np.repeat([0.002, 0.05], 10)[:, None, None]
    fits = 0.7 * of_consensus + spread * rng.normal(size=(20, 1, 2000))  # as so many null studies
    found = contrast_fits(fits, of_consensus, two_halves(20), lambda _: (np.zeros(2000), np.inf))
    assert np.mean(found["p_beyond_noise"] <= 0.05) == pytest.approx(0.05, abs=0.02)


@pytest.mark.filterwarnings("ignore:The fits of:rsa_complete.CompletionWarning")
def test_opposite_designs_do_not_pass_for_an_even_one():
    rng = np.random.default_rng(0)
    points = geometry(24, rng)
    values, model = rdms_of(points, 40, rng, noise=1), pdist(points)
    is_extreme = abs(zscore(model)) > 0.7
    is_b = np.arange(40) >= 20
    partial = thinned(values, np.where(is_b[:, None] == is_extreme, 0.7, 0.2), rng)
    found, true = (
        contrast(labelled(own, group=is_b), "group", models=model, gaps="quick", dims="pair")
        for own in (partial, values)
    )
    assert found["difference"].item() == pytest.approx(true["difference"].item(), abs=0.04)
