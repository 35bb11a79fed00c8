"""Predicted power beside the share of simulated studies in which `eval_fixed` finds a model."""

from functools import cache
from itertools import combinations, permutations, product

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
NEAR_THE_BAR = 0.07  # a design with a larger error gets three times as many studies
COLUMNS = {"items": ["a", "b", "c"], "choice": "odd", "choice_as": "item", "subject": "subject"}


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
        grid["design"] = "planned" if planned else "random"
        above_zero = rc.inference.power(_models(rdms), rdms, **grid)
        different = rc.inference.power(_models(rdms), rdms, against="m0", **grid)
        for cell in product(N_SUBJECTS, n_pairs):
            predicted = np.concatenate([above_zero.loc[cell], different.loc[cell]])
            n_tasks = n_studies // STUDIES_PER_TASK
            tasks = [(name, *cell, options, planned, seed) for seed in range(3 * n_tasks)]
            shares = in_processes(_rejections, tasks[:n_tasks])
            # Near the bar, the simulation's own error of 0.02 would decide.
            if np.abs(predicted - np.mean(shares, axis=0)).max() > NEAR_THE_BAR:
                shares += in_processes(_rejections, tasks[n_tasks:])
            simulated = np.mean(shares, axis=0)
            errors = {"simulated": simulated, "error": predicted - simulated}
            tables.append(pd.DataFrame({"group": name, "cell": str(cell), **errors}))
    return _verdict(title, tables)


def _verdict(title, tables):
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
    """The same where `plan_pairs` deals the pairs out, and they are not drawn at random."""
    return _agreement("planned", 600, planned=True, method="corr", gaps="quick")


@cache
def _answers(name):
    """``(n_people, n, n, n)``: whom each person finds odd, in each triplet; and some models."""
    if name == "demiralp_shapesize16":  # everybody answered every triplet
        trials, people = (load(name, key, "triplets") for key in ("trials", "subject"))
        people, n = np.unique(people, return_inverse=True)[1], trials.max() + 1
        shown, odd = trials, trials[:, 2]
    else:  # real people's RDMs, with noisy choices
        rdms = zscore(_group(name), axis=1)
        n = count_conditions(rdms.shape[1])
        every = np.array(list(combinations(range(n), 3)))
        shown, people = np.tile(every, (len(rdms), 1)), np.repeat(range(len(rdms)), len(every))
        opposite = rdms[people[:, None], pair_position(shown[:, [1, 0, 0]], shown[:, [2, 2, 1]], n)]
        noisy = opposite - 0.5 * np.random.default_rng(0).gumbel(size=shown.shape)
        odd = shown[np.arange(len(shown)), noisy.argmin(axis=1)]
    answers = np.full((people.max() + 1, n, n, n), -1)
    for order in permutations(range(3)):
        answers[(people, *shown[:, order].T)] = odd
    pilot = pd.DataFrame(shown, columns=list("abc")).assign(subject=people, odd=odd)
    return answers, pilot, _models(vectors(rc.from_triplets(pilot, **COLUMNS)))


def _choices_rejected(task):
    name, n_subjects, n_trials, seed = task
    (answers, _, models), rng = _answers(name), np.random.default_rng([seed, n_subjects, n_trials])
    p_values = []
    for _ in range(STUDIES_PER_TASK):
        how = {"n_trials": n_trials, "n_subjects": n_subjects, "random_state": rng}
        plan = rc.plan_triplets(answers.shape[1], **how)
        people = rng.integers(len(answers), size=n_subjects)[plan["subject"] - 1]
        plan["odd"] = answers[people, plan["a"], plan["b"], plan["c"]]
        result = rc.inference.eval_choices(models, plan, **COLUMNS)
        p_values.append([*result.test_zero(), *result.test_pairwise()[0, 1:]])
    return np.mean(np.less(p_values, 0.05), axis=0)


def triplets():
    """The power of `eval_choices`, where `plan_triplets` chooses the trials."""
    tables, grid = (
        [],
        {
            "n_subjects": (8, 20),
            "n_pairs": None,
            "n_trials": (30, 120),
            "design": "planned",
            **COLUMNS,
        },
    )
    for name in ("demiralp_shapesize16", *GROUPS[:2]):
        _, pilot, models = _answers(name)
        powers = [rc.inference.power(models, pilot, against=own, **grid) for own in (None, "m0")]
        for cell in product(grid["n_subjects"], grid["n_trials"]):
            tasks = [(name, *cell, seed) for seed in range(600 // STUDIES_PER_TASK)]
            simulated = np.mean(in_processes(_choices_rejected, tasks), axis=0)
            error = np.concatenate([own.loc[cell] for own in powers]) - simulated
            columns = {"group": name, "cell": str(cell), "simulated": simulated, "error": error}
            tables.append(pd.DataFrame(columns))
    return _verdict("triplets", tables)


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
    main(__doc__, default, other_routes, planned_pairs, triplets, small_pilots, speed)
