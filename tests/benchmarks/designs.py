"""Null studies of any design, for the benchmark of inference."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr
from rsatoolbox.rdm import compare
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist
from scipy.stats import rankdata, zscore

import rsa_complete as rc
from rsa_complete.core.comparisons import WHITENED
from rsa_complete.core.pairs import count_pairs, pair_position, pairs_among

POPULATION = 60  # subjects, on whom a null is made true where no formula does that
WHITENED_POPULATION = 600  # the formula that removes their chance fit is for a plain correlation
MEASURES = ("corr", "cosine", "spearman", "rho-a", "kendall", "tau-a")
CHANCES = ("even", "categories", "range", "pilot", "blocks")


@dataclass(frozen=True)
class Design:
    """Who sees which pairs, and how the fit is measured."""

    subjects: int = 10
    sessions: int = 1
    uneven: bool = False  # whether subjects have from one session up to that many
    conditions: int = 14
    missing: float = 0.6
    pattern: str = "pairs"  # or "subsets" of the conditions, "planned", or "disjoint" lists
    overlap: float = 0.0  # from each subject's own mask at 0, to the mask of its list at 1
    lists: int = 1
    lapses: float = 0.0
    model_missing: float = 0.0
    measure: str = "corr"
    chances: str = "even"  # or by "categories", a model's "range", a "pilot", or "blocks"

    @classmethod
    def at_random(cls, rng):
        missing = rng.choice([0, 0.2, 0.4, 0.6, 0.8], p=[0.1, 0.2, 0.25, 0.25, 0.2])
        return cls(
            subjects=rng.choice([3, 6, 12, 24, 60]),
            sessions=rng.choice([1, 1, 2, 4]),
            uneven=rng.random() < 0.5,
            conditions=rng.choice([10, 16, 30]),
            missing=missing,
            pattern=rng.choice(["pairs", "subsets"], p=[0.8, 0.2]),
            overlap=rng.choice([0, 0, 0.1, 0.3, 0.7, 1]),
            lists=rng.choice([1, 1, 2, 5]),
            lapses=rng.choice([0, 0.03, 0.15]),
            model_missing=rng.choice([0, 0, 0.2, 0.6]),
            measure=rng.choice(MEASURES),
            chances=rng.choice(CHANCES, p=[0.6, 0.1, 0.1, 0.1, 0.1]),
        )


def _chances(design, models, shared, rng):
    """Each pair's chance of being asked, up to a factor."""
    if design.chances == "categories":  # those of the models that are tested against zero
        return (3 - 2 * models[0]) * (3 - 2 * models[3])
    if design.chances == "range":
        quarter = np.digitize(models[1], np.linspace(0, models[1].max(), 5)[1:-1])
        return 1 / np.bincount(quarter)[quarter]
    guess = zscore(shared) + 0.5 * rng.normal(size=len(shared))
    return 1 + 4 * (1 - rankdata(guess) / len(guess)) ** 2


def _uneven_masks(design, models, shared, rng):
    """``(n_subjects, n_pairs)``, where the stimuli decide which pairs are asked."""
    if design.chances == "blocks":  # two of four clusters
        cluster = fcluster(linkage(models[1], "ward"), 4, "maxclust")
        blocks = [pairs_among(np.isin(cluster, two)) for two in combinations(range(1, 5), 2)]
        return np.array(blocks)[np.arange(design.subjects) % len(blocks)]
    chances = _chances(design, models, shared, rng)
    n_masks = design.lists if design.overlap == 1 else design.subjects
    draws = rng.random((n_masks, len(chances)))[np.arange(design.subjects) % n_masks]
    return draws < (1 - design.missing) * chances / chances.mean()


def _subject_masks(design, rng):
    """``(n_subjects, n_pairs)``."""
    n, n_pairs = design.conditions, count_pairs(design.conditions)
    n_known = round((1 - design.missing) * n_pairs)
    list_of = np.arange(design.subjects) % design.lists
    if design.pattern == "planned":
        plan = rc.plan_pairs(n, n_known, design.subjects, random_state=rng)
        pairs = pair_position(plan["condition_a"].values, plan["condition_b"].values, n)
        return np.array([np.isin(range(n_pairs), own) for own in pairs.reshape(-1, n_known)])
    if design.pattern == "disjoint":
        return rng.permutation(n_pairs) % design.lists == list_of[:, None]

    size = n if design.pattern == "subsets" else n_pairs
    of_list = rng.normal(size=(design.lists, size))[list_of]
    own = rng.normal(size=(design.subjects, size))
    priority = np.sqrt(design.overlap) * of_list + np.sqrt(1 - design.overlap) * own
    places = priority.argsort(axis=1).argsort(axis=1)
    if design.pattern == "subsets":
        return np.array(
            [pairs_among(own < round(n * np.sqrt(1 - design.missing))) for own in places]
        )
    return places < n_known


def _equal_fits(data, first, second, measure):
    """Add as much of ``first - second`` to the data as makes both fit equally well."""

    def difference(amount):
        moved, both = data + amount * (first - second), np.array([first, second])
        if measure in WHITENED:
            fits = compare(moved, both, measure)
        else:
            fits = rc.compare_observed(moved, list(both), measure)
        return np.mean(fits[:, 0] - fits[:, 1])

    before, after = difference(0), difference(0.02)
    return 0.02 * before / (before - after) * (first - second)


def null_study(design, seed):
    """Complete data, the same with gaps, complete models, and the same with gaps.

    In the population, and on all pairs, "unrelated" has a fit of zero, and "first" and "second"
    fit equally well. "apart" was drawn apart from the data, and "alike" and "alike too" went into
    them alike, which are the null hypotheses of tests across conditions.
    """
    rng = np.random.default_rng(seed)
    n, n_pairs = design.conditions, count_pairs(design.conditions)

    def geometries(count):
        points = rng.normal(size=(count, n, 3))
        return np.array([pdist(own) for own in points])

    def halves():
        return pdist(rng.permutation(n)[:, None] < n / 2, "hamming")

    names = ["unrelated", "first", "second", "apart", "alike", "alike too"]
    models = np.array([halves(), *geometries(2), halves(), *geometries(2)])
    shared = 0.7 * geometries(1)[0] + 0.5 * (models[4] + models[5])
    scores = zscore(models[:3], axis=1)
    lacking = [0, 0.2, 0.2] - scores @ shared / n_pairs
    shared += np.linalg.solve(np.corrcoef(scores), lacking) @ scores

    def draw(subject_of):
        own = geometries(subject_of.max() + 1)[subject_of]
        return 2 + shared + 0.6 * own + 0.5 * rng.normal(size=own.shape)

    is_whitened = design.measure in WHITENED
    if design.measure != "corr":  # the nulls must hold for this measure
        population = draw(np.arange(WHITENED_POPULATION if is_whitened else POPULATION))
        # Take out the chance with which these few fit the models, and keep the measure's own shift.
        chance = scores @ (population.mean(axis=0) - shared) / n_pairs
        population -= np.linalg.solve(np.corrcoef(scores), chance) @ scores
        # Against a model of two values, tau and rho are zero together, and rho is much quicker.
        quick = {"kendall": "spearman", "tau-a": "rho-a"}.get(design.measure, design.measure)
        nulls = (scores[0], -scores[0], quick), (*models[1:3], quick)
        for null in [*nulls, (*models[1:3], design.measure), nulls[0]]:
            step = _equal_fits(population, *null)
            shared, population = shared + step, population + step
        if design.measure.startswith("cosine"):
            models[0] = scores[0]

    n_sessions = np.full(design.subjects, design.sessions)
    if design.uneven:
        n_sessions = rng.integers(1, design.sessions + 1, design.subjects)
    subject_of = np.repeat(np.arange(design.subjects), n_sessions)
    complete = xr.DataArray(draw(subject_of), {"subject": ("rdm", subject_of)}, ("rdm", "pair"))
    if design.chances == "even" or not design.missing:
        masks = _subject_masks(design, rng)
    else:
        masks = _uneven_masks(design, models, shared, rng)
    known = masks[subject_of] & (rng.random(complete.shape) >= design.lapses)
    partial_models = np.where(rng.random(models.shape) < design.model_missing, np.nan, models)
    return (
        complete,
        complete.where(known),
        dict(zip(names, models, strict=True)),
        dict(zip(names, partial_models, strict=True)),
    )
