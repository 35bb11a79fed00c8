"""Models tested on rankings."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.stats import sem

import rsa_complete as rc
from rsa_complete.inference import eval_choices

LINE = squareform(pdist([[0], [1], [3], [7], [15]]))
BY_HAND = pd.DataFrame(
    [
        ("x", 0, 2, 1, 3, 4),  # of 5 comparisons, the line gets only "2 before 1" wrong
        ("x", 4, 0, 3, None, None),  # one comparison, which it gets wrong
        ("y", 0, 1, 2, 4, 3),  # the order of the unranked options does not count
    ],
    columns=["who", "anchor", "first", "second", "other1", "other2"],
    dtype=object,
)
COLUMNS = {
    "items": ["first", "second", "other1", "other2"],
    "choice": ["first", "second"],
    "anchor": "anchor",
}
N = 12
TRUTH, UNRELATED = (
    squareform(pdist(own)) for own in np.random.default_rng(0).normal(size=(2, N, 3))
)


def answered(lists, rng):
    items = np.vstack(lists)
    felt = 2 * TRUTH[items[:, :1], items[:, 1:]] - rng.gumbel(size=items[:, 1:].shape)
    items[:, 1:] = np.take_along_axis(items[:, 1:], felt.argsort(), axis=1)
    return pd.DataFrame(items).assign(who=np.repeat(range(len(lists)), len(lists[0])))


def draw(rng, n_trials, n_options):
    return rng.random((n_trials, N)).argsort()[:, : n_options + 1]


def two_of(models, table):
    options = range(1, table.shape[1] - 1)
    return eval_choices(models, table, options, [1, 2], anchor=0, subject="who")


def test_scores_and_ceilings_by_hand():
    coarse = 1.0 * (LINE > 5)  # to the anchor 0, it ties 1 with 2; to the anchor 4, everything
    result = eval_choices({"line": LINE, "coarse": coarse}, BY_HAND, subject="who", **COLUMNS)
    expected = [[(4 / 5 + 0) / 2, 1], [(4.5 / 5 + 1 / 2) / 2, 4.5 / 5]]
    np.testing.assert_allclose(result.evaluations[0] + 0.5, expected)

    # Each gets the other's "1 or 2" wrong. For x's second trial y has counted the pair (0, 4) as
    # far, and knows nothing of (3, 4). For y, x has that pair as far twice and as close once.
    lower = ((4 / 5 + 0) / 2 + (0 + 1 + 1 + 1 + 1) / 5) / 2
    # "1 or 2" goes to y, whose only trial weighs more.
    upper = ((4 / 5 + 1) / 2 + 1) / 2
    np.testing.assert_allclose(result.noise_ceiling + 0.5, [lower, upper])


def test_a_comparison_of_a_long_trial_weighs_less_in_the_upper_ceiling():
    # x's only comparison outweighs the opposite one among the five of y and of z.
    rows = [("x", 4, 2, 1, None, None), ("y", 4, 1, 2, 3, 0), ("z", 4, 1, 2, 3, 0)]
    table = pd.DataFrame(rows, columns=BY_HAND.columns, dtype=object)
    result = eval_choices(LINE, table, subject="who", **COLUMNS)
    assert result.noise_ceiling[1] + 0.5 == pytest.approx((1 + 4 / 5 + 4 / 5) / 3)


def test_unrelated_models_score_zero_on_average():
    rng = np.random.default_rng(1)
    table = answered([draw(rng, 40, 8) for _ in range(4)], rng)
    models = {f"random {k}": squareform(rng.random(66)) for k in range(60)}
    true, *unrelated = two_of({"true": TRUTH} | models, table).get_means()
    assert true > 0.25 and abs(np.mean(unrelated)) < 0.015


@pytest.mark.parametrize("ranked", [[1, 2], [1]])
def test_two_options_are_anchored_triplets(ranked):
    rng = np.random.default_rng(2)
    table = answered([draw(rng, 50, 2)] * 8, rng)
    models = {"true": TRUTH, "unrelated": UNRELATED}
    rankings = eval_choices(models, table, [1, 2], ranked, anchor=0, subject="who")
    triplets = eval_choices(models, table, [1, 2], 1, anchor=0, subject="who")
    for name in ("evaluations", "variances", "noise_ceiling", "dof"):
        np.testing.assert_array_equal(getattr(rankings, name), getattr(triplets, name))


def six_of_the_same_eight(rng):
    shown = draw(rng, 12, 8)
    return [np.c_[shown[:, 0], rng.permuted(shown[:, 1:], axis=1)[:, :6]] for _ in range(15)]


@pytest.mark.parametrize(
    "draw_lists",
    [
        lambda rng: [draw(rng, 25, 8) for _ in range(15)],
        lambda rng: [draw(rng, 25, 8)] * 15,
        six_of_the_same_eight,
    ],
    ids=["own", "the same", "nearly the same"],
)
def test_the_standard_errors_are_the_true_errors(draw_lists):
    rng = np.random.default_rng(3)
    means, variances = [], []
    for _ in range(120):
        lists = draw_lists(rng)
        result = two_of({"true": TRUTH, "unrelated": UNRELATED}, answered(lists, rng))
        means.append(result.get_means())
        variances.append(result.get_sem() ** 2)
    np.testing.assert_allclose(np.sqrt(np.mean(variances, 0)), np.std(means, axis=0), rtol=0.2)
    assert "rankings of 12 conditions" in rc.inference.methods_text(result)


def test_with_every_ranking_it_is_the_plain_t_test():
    every = [(a, *rest) for a in range(6) for rest in combinations(set(range(6)) - {a}, 4)]
    table = answered([every] * 10, np.random.default_rng(4))
    result = two_of(UNRELATED[:6, :6], table)
    np.testing.assert_allclose(result.get_sem(), sem(result.evaluations[0], axis=1))
    assert two_of(UNRELATED[:6, :6], table[table[0] < 4]).has_shared_error


def test_a_trial_with_a_pair_that_a_model_lacks_is_left_out_whole():
    holed = LINE.copy()
    holed[3, 4] = holed[4, 3] = np.nan
    table = pd.concat([BY_HAND, BY_HAND[1:2].assign(anchor=2)])  # a short trial that stays
    with pytest.warns(rc.SharedGapsWarning, match="Left out 1 of 4 trials"):
        result = eval_choices(holed, table, subject="who", **COLUMNS)
    np.testing.assert_allclose(result.evaluations[0, 0] + 0.5, [(4 / 5 + 1) / 2, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (COLUMNS | {"anchor": None}, "Name its anchor= too"),
        (COLUMNS | {"items": "first"}, "items must be a list"),
        (COLUMNS | {"asked": "further"}, "asked= applies to triplets"),
    ],
)
def test_mixtures_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        eval_choices(LINE, BY_HAND, subject="who", **options)
