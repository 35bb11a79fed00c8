"""Predicted power beside the share of simulated studies in which `eval_fixed` finds a model."""

from itertools import product

import numpy as np
import pandas as pd
from common import ALONE, bar, in_processes, load, main, seconds, vectors
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete.core.pairs import count_conditions, pair_position, take_conditions
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study

GROUPS = ("leuven_mammal", "nosofsky_rocks30", "lee_faces25", "mur2013_subjects")
MOST_CONDITIONS = 32  # of a group, so that thousands of studies can be run
N_SUBJECTS = (5, 12)
SHARES = (0.1, 0.4)  # of the pairs, for each subject
STRENGTHS = (0, 0.04, 0.07, 0.11, 0.17, 0.26)  # how much of the group's mean RDM a model holds
STUDIES_PER_TASK = 50


def _group(name):
    rdms = load(name)
    n = count_conditions(rdms.shape[1])
    return take_conditions(rdms, np.linspace(0, n - 1, min(n, MOST_CONDITIONS)).astype(int))


def _models(rdms):
    """Random geometries and categories, unrelated to the group but for some of its mean RDM."""
    n, rng = count_conditions(rdms.shape[1]), np.random.default_rng(0)
    mean = zscore(zscore(rdms, axis=1).mean(axis=0))
    models = {}
    for number, strength in enumerate(STRENGTHS):
        if number % 2:
            base = zscore(pdist(rng.permutation(n)[:, None] % 3, "hamming"))
        else:
            base = zscore(pdist(rng.normal(size=(n, 3))))
        unrelated = base - np.mean(base * mean) * mean
        models[f"m{number}"] = 5 + unrelated + strength * mean
    return models


def _draw_people(rdms, models, n_subjects, rng):
    """Subjects with replacement. Someone who is drawn again comes back as a lookalike.

    An exact copy would predict the original's gaps as no real subject can. A lookalike has the same
    correlation with every model and with the group's mean, but the rest of the RDM is on shuffled
    conditions.
    """
    drawn = rng.integers(len(rdms), size=n_subjects)
    people = rdms[drawn]
    kept = [np.ones(rdms.shape[1]), zscore(rdms, axis=1).mean(axis=0), *models.values()]
    basis = np.linalg.qr(np.transpose(kept))[0]
    for place in range(n_subjects):
        if drawn[place] in drawn[:place]:
            shared = basis @ (people[place] @ basis)
            own = people[place] - shared
            shuffled = take_conditions(own, rng.permutation(count_conditions(len(own))))
            shuffled -= basis @ (shuffled @ basis)
            people[place] = shared + shuffled * np.linalg.norm(own) / np.linalg.norm(shuffled)
    return people


def _observed(rng, n_subjects, n_pairs, n_possible, planned):
    """``(n_subjects, n_pairs)`` places in a condensed RDM."""
    if not planned:
        return rng.random((n_subjects, n_possible)).argsort(axis=1)[:, :n_pairs]
    n = count_conditions(n_possible)
    plan = rc.plan_pairs(n, n_pairs, n_subjects, random_state=rng)
    return pair_position(plan.condition_a.values, plan.condition_b.values, n).reshape(-1, n_pairs)


def _rejections(task):
    """For some studies, the shares that find each model above zero, and different from m0."""
    name, n_subjects, n_pairs, options, planned, seed = task
    rdms, rng = _group(name), np.random.default_rng([seed, n_subjects, n_pairs])
    models, p_values = _models(rdms), []
    for _ in range(STUDIES_PER_TASK):
        people = _draw_people(rdms, models, n_subjects, rng)
        places = _observed(rng, n_subjects, n_pairs, rdms.shape[1], planned)
        data = np.full(people.shape, np.nan)
        np.put_along_axis(data, places, np.take_along_axis(people, places, axis=1), axis=1)
        result = rc.inference.eval_fixed(models, data, **options, **ALONE)
        p_values.append([*result.test_zero(), *result.test_pairwise()[0, 1:]])
    return np.mean(np.less(p_values, 0.05), axis=0)


def _agreement(title, n_studies, groups=GROUPS, planned=False, **options):
    """The subjects of each study are drawn from a real group, all of which is the pilot."""
    tables = []
    for name in groups:
        rdms = _group(name)
        n_pairs = [round(share * rdms.shape[1]) for share in SHARES]
        grid = {"n_subjects": N_SUBJECTS, "n_pairs": n_pairs, **options, **ALONE}
        above_zero = rc.inference.power(_models(rdms), rdms, **grid)
        different = rc.inference.power(_models(rdms), rdms, against="m0", **grid)
        for cell in product(N_SUBJECTS, n_pairs):
            seeds = range(n_studies // STUDIES_PER_TASK)
            tasks = [(name, *cell, options, planned, seed) for seed in seeds]
            simulated = np.mean(in_processes(_rejections, tasks), axis=0)
            predicted = np.concatenate([above_zero.loc[cell], different.loc[cell]])
            errors = {"simulated": simulated, "error": predicted - simulated}
            tables.append(pd.DataFrame({"group": name, "cell": str(cell), **errors}))
    table = pd.concat(tables).query("0.2 <= simulated <= 0.95")
    by_cell = table.groupby(["group", "cell"], sort=False).error.agg(["count", "min", "max"])
    print(by_cell.round(3).to_string())
    errors = table.error.abs()
    text = f"{title}: {len(table)} powers, off by {errors.mean():.3f} on average "
    text += f"({table.error.mean():+.3f} with its sign), and by {errors.max():.3f} at most"
    return bar(text, errors.max() <= 0.08)


def default():
    """Correlations with predicted gaps, as by default. This takes half an hour."""
    return _agreement("corr", 600, method="corr")


def other_routes():
    """The other measures and policies for gaps, where studies are quick to simulate."""
    routes = [("corr", "ignore"), ("corr", "quick"), ("spearman", "quick"), ("corr_cov", "quick")]
    held = [_agreement(f"{m}, {gaps}", 600, GROUPS[:2], method=m, gaps=gaps) for m, gaps in routes]
    return all(held)


def planned_pairs():
    """The same where `plan_pairs` deals the pairs out, and they are not drawn at random.

    The formula is for random pairs, and misses the bar here: it predicts too much power.
    """
    return _agreement("planned", 600, GROUPS[:2], planned=True, method="corr", gaps="quick")


def _from_pilot(task):
    n_in_pilot, share_missing, seed = task
    people = vectors(simulate_study(3000, 20, noise=4, individuality=0.8))
    if n_in_pilot:
        people = people[np.random.default_rng(seed).permutation(len(people))[:n_in_pilot]]
    pilot = hide_pairs(people, share_missing, random_state=seed) if share_missing else people
    options = {"n_subjects": 8, "n_pairs": 50, "gaps": "quick", "random_state": seed, **ALONE}
    found = rc.inference.power(simulate_rdm(20, 4), pilot, **options)
    return found.lower.item(), found.item(), found.upper.item()


def small_pilots():
    """How often the 90% interval of a small pilot holds the power that 3,000 subjects give."""
    _, truth, _ = _from_pilot((0, 0, 0))
    held = []
    for n_in_pilot, share_missing in [(4, 0), (8, 0), (8, 0.6), (20, 0.6)]:
        tasks = [(n_in_pilot, share_missing, seed) for seed in range(300)]
        lower, _, upper = np.transpose(in_processes(_from_pilot, tasks))
        share = np.mean((lower <= truth) & (truth <= upper))
        text = f"{n_in_pilot} subjects, {share_missing:.0%} missing: {share:.2f} hold {truth:.2f}, "
        text += f"and reach from {np.median(lower):.2f} to {np.median(upper):.2f} (medians)"
        held.append(bar(text, 0.85 <= share <= 0.96))
    return all(held)


def speed():
    """A grid of 4 by 4, from a real pilot."""
    for name in ("leuven_mammal", "mur2013_subjects"):
        rdms = load(name)
        n_pairs = [round(share * rdms.shape[1]) for share in (0.1, 0.2, 0.4, 0.8)]
        grid = {"n_subjects": [5, 10, 20, 40], "n_pairs": n_pairs, "progress": False}
        models = _models(rdms)
        took = seconds(lambda: rc.inference.power(models, rdms, **grid), 2)  # noqa: B023
        print(f"{len(rdms)} subjects, {count_conditions(rdms.shape[1])} conditions: {took:.1f} s")


if __name__ == "__main__":
    main(__doc__, default, other_routes, planned_pairs, small_pilots, speed)
