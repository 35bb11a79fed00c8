"""Whether intervals, draws and tests stay valid after filling."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import bar, complete_sets, fill_shuffled, load, main
from scipy.spatial.distance import pdist
from scipy.stats import ttest_1samp

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs

N_STUDIES = 500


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
    for name in (name for name in complete_sets() if len(load(name)) >= 8):
        truth, found = load(name)[:16], []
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
        "agreement": (_agreement, 0.05),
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


def _study(effect, seed, n_subjects=10, n_conditions=14):
    """Subjects who share a geometry that, but for ``effect``, is unrelated to the model.

    The shared part is made exactly uncorrelated with the model, so that a test across subjects
    has a true null hypothesis for these very conditions.
    """
    rng = np.random.default_rng(seed)
    model = pdist(np.arange(n_conditions)[:, None] < n_conditions / 2, "hamming")
    centred = (model - model.mean()) / model.std()
    shared = pdist(rng.normal(size=(n_conditions, 3)))
    shared += centred * (effect - np.mean(shared * centred))
    own = [pdist(rng.normal(size=(n_conditions, 3))) for _ in range(n_subjects)]
    truth = 2 + shared + 0.6 * np.array(own) + 0.5 * rng.normal(size=(n_subjects, len(model)))
    return truth, hide_pairs(truth, 0.6, random_state=seed), model


def order():
    """How far "auto" favours a model with no effect, whose categories follow the list order."""
    rows = []
    for seed in range(100):
        truth, partial, model = _study(0.0, seed)
        fills = [truth, rc.complete(partial, "auto", progress=False), fill_shuffled(partial, seed)]
        rows.append([rc.compare_observed(rdms, model, "corr").mean() for rdms in fills])
    titles = "complete data", "auto fill", "auto fill, conditions shuffled"
    for title, fits in zip(titles, np.transpose(rows), strict=True):
        print(f"{title:30} r = {fits.mean():.3f} (SE {fits.std() / np.sqrt(len(fits)):.3f})")


def _p_values(case):
    warnings.simplefilter("ignore", rc.CompletionWarning)
    truth, partial, model = _study(*case)

    def fits(rdms):
        return np.arctanh(rc.compare_observed(rdms, model, "corr")[:, 0])

    found = {"complete data": truth, "compare_observed": partial}
    found["geometric fill"] = rc.complete(partial)
    single = rc.estimate(partial, n_jobs=1, progress=False)
    group = rc.estimate_group(partial, n_jobs=1, progress=False)
    found |= {"auto fill": single.completed, "group fill": group.completed}
    p = {name: ttest_1samp(fits(rdms), 0).pvalue for name, rdms in found.items()}
    p["auto draws, pooled"] = single.pool(fits, within="subjects").p_value
    p["group draws, pooled"] = group.pool(fits, within="subjects").p_value
    return p


def tests():
    """Two-sided tests at 0.05: 10 subjects, 14 conditions, 60% missing."""
    rates = []
    for effect, n_studies in [(0.0, N_STUDIES), (0.15, N_STUDIES // 2)]:
        with ProcessPoolExecutor() as pool:
            found = list(pool.map(_p_values, [(effect, seed) for seed in range(n_studies)]))
        rates.append({name: np.mean([p[name] < 0.05 for p in found]) for name in found[0]})
    for name in rates[0]:
        print(f"{name:22} false positives {rates[0][name]:.3f}  power {rates[1][name]:.3f}")
    return bar("compare_observed rejects at most 7%", rates[0]["compare_observed"] <= 0.07)


if __name__ == "__main__":
    main(__doc__, intervals, group_intervals, draws, order, tests)
