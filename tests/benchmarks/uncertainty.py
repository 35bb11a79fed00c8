"""Whether intervals and draws are calibrated."""

import numpy as np
from common import ALONE, bar, complete_sets, group_sets, in_processes, load, main, vectors
from scipy.spatial.distance import squareform

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study


def _covered(result, truth, chosen):
    low, high = result.interval(0.9)
    width = (high - low) / truth.std(axis=-1, keepdims=True)
    return np.mean(((low <= truth) & (truth <= high))[chosen]), np.mean(width[chosen])


def intervals():
    held = []
    for method in ("auto", "geometric"):
        cells = []
        for name in complete_sets():
            rdms = load(name)
            truth = rdms[np.arange(np.clip(6000 // rdms.shape[1], 1, 20)) % len(rdms)]
            partials = [hide_pairs(truth, share) for share in (0.25, 0.5, 0.8)]
            results = [rc.estimate(partial, method, progress=False) for partial in partials]
            cells.append(np.mean([_covered(r, truth, r.imputed) for r in results], axis=0))
        cover, width = np.transpose(cells)
        text = (
            f"{method}: cover {cover.mean():.3f}, by data set {cover.min():.3f} to "
            f"{cover.max():.3f}, width {width.mean():.2f} SD"
        )
        held.append(
            bar(text, 0.88 <= cover.mean() <= 0.93 and 0.85 <= cover.min() <= cover.max() <= 0.96)
        )
    return all(held)


def group_intervals():
    held = []
    for name, truth in group_sets().items():
        found = []
        for pattern, share in [("random", 0.5), ("random", 0.8), ("subset", 0.64)]:
            result = rc.estimate_group(hide_pairs(truth, share, pattern), progress=False)
            found.append(_covered(result, truth, result.imputed)[0])
        text = "{}: 50% {:.3f}, 80% {:.3f}, unseen conditions {:.3f}".format(name, *found)
        held.append(bar(text, 0.85 <= min(found) <= max(found) <= 0.95))
    return all(held)


def _agreement(rdms):
    """The mean correlation of each subject with the mean of the others."""
    z = (rdms - rdms.mean(axis=1, keepdims=True)) / rdms.std(axis=1, keepdims=True)
    return np.mean([np.corrcoef(own, z.sum(axis=0) - own)[0, 1] for own in z])


def draws():
    held = []
    animacy = load("mur2013_subjects", "animacy")
    statistics = {
        "agreement": (_agreement, 0.04),
        "animacy": (lambda rdms: rc.compare_observed(rdms, animacy, "corr").mean(), 0.02),
    }
    for name in ("mur2013_subjects", "nosofsky_rocks30", "leuven_mammal"):
        truth = load(name)[:16]
        for share in (0.5, 0.8):
            result = rc.estimate_group(hide_pairs(truth, share), progress=False)
            sample = result.sample(20)
            for title in statistics if name.startswith("mur") else ["agreement"]:
                statistic, most = statistics[title]
                true, drawn = statistic(truth), np.mean([statistic(draw) for draw in sample])
                text = (
                    f"{name} {share:.0%} {title}: complete {true:.3f}, best guess "
                    f"{statistic(result.completed):.3f}, draws {drawn:.3f}"
                )
                held.append(bar(text, abs(drawn - true) <= most))
    return all(held)


def _agreement_of_draws(case):
    source, seed = case
    if isinstance(source, str):
        chosen = np.random.default_rng(seed).permutation(30)[:16]
        truth = np.array(
            [squareform(squareform(v)[np.ix_(chosen, chosen)]) for v in load(source)[:16]]
        )
    else:
        truth = vectors(
            simulate_study(16, 16, individuality=source, noise=source, random_state=seed)
        )
    result = rc.estimate_group(hide_pairs(truth, 0.8, random_state=seed), **ALONE)
    return _agreement(truth), np.mean([_agreement(draw) for draw in result.sample(10)])


def agreement():
    """Few conditions, where draws are hardest to get right: 16 subjects x 16, 80% missing."""
    held = []
    for source in (0.1, 0.3, "mur2013_subjects", "nosofsky_rocks30", "leuven_mammal"):
        cases = [(source, seed) for seed in range(8)]
        true, drawn = np.mean(in_processes(_agreement_of_draws, cases), axis=0)
        held.append(
            bar(f"{source}: complete {true:.3f}, draws {drawn:.3f}", abs(drawn - true) < 0.04)
        )
    return all(held)


if __name__ == "__main__":
    main(__doc__, intervals, group_intervals, draws, agreement)
