"""From pure guessing to no noise at all, a fit improves with every trial, and says how well."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from helpers import upper
from scipy.spatial.distance import pdist, squareform
from scipy.special import softmax

import rsa_complete as rc
from rsa_complete.learners.trials.choices.chances import chances_chosen

ITEMS = ("a", "b", "c")
NO_NOISE = 1e5


class Observer:
    """Chooses among the pairs of a triplet by the softmax rule, so that the truth is known."""

    def __init__(self, distances, steepness, asked="odd"):
        self.square, self.asked = squareform(distances / distances.std()), asked
        n, self.anchored = len(self.square), asked in ("closer", "further")
        every = permutations(range(n), 3) if self.anchored else combinations(range(n), 3)
        self.triplets = np.array(list(every))
        a, b, c = self.triplets.T
        pairs = [(a, b), (a, c)] if self.anchored else [(b, c), (a, c), (a, b)]
        sign = 1 if asked in ("central", "further") else -1
        utilities = sign * steepness * np.transpose([self.square[pair] for pair in pairs])
        self.chances = softmax(utilities, axis=1)
        total, count = np.zeros((2, n, n))
        for pair, chance in zip(pairs, self.chances.T, strict=True):
            np.add.at(total, pair, chance)
            np.add.at(count, pair, 1)
        chosen = upper(total + total.T) / upper(count + count.T)
        self.truth = chosen if sign > 0 else 1 - chosen

    def answer(self, n_trials, seed=0):
        rng = np.random.default_rng(seed)
        shown = rng.integers(len(self.triplets), size=n_trials)
        limits = self.chances[shown].cumsum(axis=1)[:, :-1]
        column = self.anchored + (rng.random((n_trials, 1)) > limits).sum(axis=1)
        table = pd.DataFrame(self.triplets[shown], columns=ITEMS)
        return table.assign(choice=self.triplets[shown, column])

    def errors(self, n_trials):
        """The RMSE of the fit and of counting, and the share of 90% intervals that hold."""
        options = {"asked": self.asked, "anchor": "a" if self.anchored else None}
        arguments = self.answer(n_trials), ITEMS, "choice"
        fit, std = rc.fit_triplets(*arguments, return_std=True, **options)
        fit_error = upper(fit) - self.truth
        count_error = upper(rc.from_triplets(*arguments, **options)) - self.truth
        covered = np.mean(abs(fit_error) < 1.645 * upper(std))
        return np.sqrt(np.mean(fit_error**2)), np.sqrt(np.nanmean(count_error**2)), covered


def distances(kind, n=18):
    rng = np.random.default_rng(0)
    return pdist(rng.normal(size=(n, 4))) if kind == "points" else rng.random(n * (n - 1) // 2)


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
@pytest.mark.parametrize(
    ("kind", "steepness", "asked"),
    [
        ("points", 0, "odd"),
        ("points", 1, "odd"),
        ("points", 6, "further"),
        ("points", 3, "central"),
        ("points", NO_NOISE, "odd"),
        ("random", 2, "odd"),
        ("random", NO_NOISE, "closer"),
    ],
)
def test_more_trials_give_a_better_fit_and_counting_never_does(kind, steepness, asked):
    observer = Observer(distances(kind), steepness, asked)
    fitted, counted, covered = np.transpose([observer.errors(n) for n in (300, 4000, 200_000)])
    assert all(later < 0.7 * earlier for earlier, later in pairwise(fitted))
    assert (fitted < 1.02 * counted).all()
    assert (covered > 0.78).all()


def test_choices_that_no_geometry_explains_end_as_their_counts():
    """Each triplet has its own favourite, whatever the other triplets of its pairs say."""
    rng = np.random.default_rng(0)
    triplets = np.array(list(combinations(range(8), 3)))
    table = pd.DataFrame(triplets, columns=ITEMS).assign(odd=rng.integers(3, size=56))
    counted = rc.from_triplets(table, ITEMS, "odd", choice_as="position0")
    copies = table.sample(20_000, replace=True, weights=rng.random(56) + 0.2, random_state=0)
    fitted = rc.fit_triplets(copies, ITEMS, "odd", choice_as="position0")
    np.testing.assert_allclose(fitted, counted, atol=0.005)


def test_a_few_items_without_noise_do_not_blow_the_chain_up():
    assert Observer(distances("points", 6), NO_NOISE).errors(300_000)[0] < 1e-3


@pytest.mark.parametrize("subject", [None, "who"])
def test_catch_trials_do_not_hide_guessing(subject):
    guesses = Observer(distances("points", 14), 0).answer(300)
    catches = pd.concat([guesses[:3]] * 40)
    catches[::2] = catches[::2][["c", "a", "b", "choice"]].values  # in other places on the screen
    table = pd.concat([guesses, catches]).assign(who=np.arange(420) % 10)
    with pytest.warns(rc.LowAccuracyWarning):
        fit = rc.fit_triplets(table, ITEMS, "choice", subject=subject)
    assert fit.attrs["held_out_accuracy"] < 0.4 and fit.attrs["n_held_out"] == 420


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
def test_a_triplet_is_held_out_for_all_subjects_at_once():
    guesses = Observer(distances("points", 14), 0).answer(100)
    table = pd.concat([guesses.assign(who=who) for who in range(6)])
    assert rc.fit_triplets(table, ITEMS, "choice", subject="who").held_out_accuracy < 0.5


def test_choices_without_any_noise_do_not_overflow():
    between = squareform(distances("points", 8))
    utilities = (-400 * between / between.max()).astype(np.float32)
    chances = chances_chosen(utilities.copy(), False, np.random.default_rng(0))[0]
    expected = [
        np.mean([softmax(utilities[[i, i, j], [j, k, k]])[0] for k in {*range(8)} - {i, j}])
        for i, j in combinations(range(8), 2)
    ]
    np.testing.assert_allclose(chances, expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::rsa_complete.ConvergenceWarning")
def test_repeating_every_trial_leaves_the_accuracy_as_it_is():
    observer = Observer(distances("points", 30), 1)
    once = observer.answer(500)
    fit = rc.fit_triplets(pd.concat([once] * 5), ITEMS, "choice")
    new = observer.answer(20_000, seed=1)
    a, b, c = new[list(ITEMS)].values.T
    closest = np.argmin([fit.values[b, c], fit.values[a, c], fit.values[a, b]], axis=0)
    accuracy = np.mean(np.choose(closest, [a, b, c]) == new["choice"])
    assert fit.attrs["held_out_accuracy"] == pytest.approx(accuracy, abs=0.06)
