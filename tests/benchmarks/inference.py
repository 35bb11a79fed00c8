"""Whether tests of models stay valid with gaps, how much power they keep, and what they cost."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import rsatoolbox
import xarray as xr
from common import ALONE, DATA, bar, group_sets, in_processes, load, main, seconds
from scipy.spatial.distance import pdist, squareform
from scipy.stats import ttest_1samp, zscore

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.core.pairs import pair_position
from rsa_complete.evaluation import hide_pairs
from rsa_complete.inference import standins
from rsa_complete.inference import study as studies

N_STUDIES = 1000
N, N_PAIRS = 14, 91  # conditions, pairs
SUBJECTS = {"one subject": 1, "two subjects": 2, "sessions": 4}  # else 10
DESIGNS = ("random", "subsets", "planned", "lists", "one mask", *SUBJECTS)
BOOTSTRAPS = {
    "rdm": inference.eval_bootstrap_rdm,
    "pattern": inference.eval_bootstrap_pattern,
    "both": inference.eval_bootstrap,
    "dual": inference.eval_dual_bootstrap,
}


def _masks(design, n_rdms, seed):
    """Which pairs each RDM has: about 40%."""
    rng, ones = np.random.default_rng([seed, 1]), np.ones((n_rdms, N_PAIRS))
    if design == "planned":
        plan = rc.plan_pairs(N, 36, n_rdms, random_state=seed)
        pairs = pair_position(plan["condition_a"].values, plan["condition_b"].values, N)
        return np.array([np.isin(range(N_PAIRS), own) for own in pairs.reshape(n_rdms, -1)])
    if design == "lists":  # three that divide the pairs between them
        return rng.permutation(N_PAIRS) % 3 == np.arange(n_rdms)[:, None] % 3
    pattern = "subset" if design == "subsets" else "random"
    known = ~np.isnan(hide_pairs(ones, 0.6, pattern, random_state=seed))
    return known[[0] * n_rdms] if design == "one mask" else known


def _null_study(design, seed):
    """A study in which several null hypotheses are true at once, its gaps, and its models.

    For tests across subjects, what the subjects share is exactly uncorrelated with models 0 and 1
    and equally correlated with 2 and 3, on the pairs that anyone has. For tests across conditions,
    model 4 was drawn apart from the data, and 5 and 6 went into them alike.
    """
    rng, n_rdms = np.random.default_rng(seed), SUBJECTS.get(design, 10)
    known = _masks(design, n_rdms, seed)
    counted = known[0] if design == "one mask" else np.ones(N_PAIRS, dtype=bool)

    def geometry():
        return pdist(rng.normal(size=(N, 3)))

    halves = [pdist(rng.permutation(N)[:, None] < N / 2, "hamming") for _ in range(2)]
    models = np.array(
        [halves[0], geometry(), geometry(), geometry(), halves[1], geometry(), geometry()]
    )
    shared = 0.7 * geometry() + 0.5 * (models[5] + models[6])
    scores = zscore(models[:4, counted], axis=1)
    lacking = [0, 0, 0.2, 0.2] - scores @ shared[counted] / counted.sum()
    shared[counted] += np.linalg.solve(np.corrcoef(scores), lacking) @ scores
    own = (0.2 if design == "sessions" else 0.6) * np.array([geometry() for _ in range(n_rdms)])
    return 2 + shared + own + 0.5 * rng.normal(size=own.shape), known, models


def _p_values(data, models, gaps, seed):
    """Every test that we offer, each with the null hypothesis that it is for."""
    options, found = {"gaps": gaps, "random_state": seed, **ALONE}, {}

    def record(name, result, zero, first, second):
        found[f"{name} zero"] = result.test_zero()[zero]
        found[f"{name} difference"] = result.test_pairwise()[first, second]

    if len(data) > 1:
        record("fixed", inference.eval_fixed(models, data, method="corr", **options), 0, 2, 3)
        weights = inference.regress(data, models[:2], **options).weight[:, 0]
        found["regress"] = ttest_1samp(weights, 0, nan_policy="omit").pvalue
    for name, function in BOOTSTRAPS.items():
        if len(data) > 1 or name == "pattern":
            # Fewer samples than the default, and no ceiling for each: neither enters these tests.
            quick = {"N": 200} if name == "dual" else {"N": 200, "boot_noise_ceil": False}
            result = function(models, data, method="corr", **quick, **options)
            record(name, result, *((0, 2, 3) if name == "rdm" else (4, 5, 6)))
    tested = inference.permutation_test(data, models[4], n_permutations=99, **options)
    return found | {"permutation": tested.p_value.item()}


def _one_null_study(case):
    design, version, seed = case
    truth, known, models = _null_study(design, seed)
    data = truth if version == "complete" else np.where(known, truth, np.nan)
    predicted, predict = [], standins.stand_in

    def predict_once(rows, options):  # every test would make this very prediction anew
        predicted.extend([] if predicted else [predict(rows, options)])
        return predicted[0]

    # rsatoolbox's bootstraps would take hours here. On complete data ours agree with them.
    with (
        patch.object(standins, "stand_in", predict_once),
        patch.object(studies, "stand_in", predict_once),
        patch.object(studies.Study, "is_complete", False),
    ):
        return _p_values(data, models, "predict" if version == "predict" else "ignore", seed)


def _rejections(design, version):
    cases = [(design, version, seed) for seed in range(N_STUDIES)]
    return 100 * (pd.DataFrame(in_processes(_one_null_study, cases)) <= 0.05).mean()


def validity():
    """False positives in percent, at 0.05, beside the same tests on the complete data."""
    held, complete = [], {}
    for design in DESIGNS:
        kind = design if design in SUBJECTS else "random"
        if kind not in complete:
            complete[kind] = _rejections(kind, "complete")
        rates = pd.DataFrame({"complete": complete[kind], design: _rejections(design, "predict")})
        print(rates.round(1), flush=True)
        allowed = np.maximum(2, abs(rates["complete"] - 5) + 1)  # one point for sampling error
        missed = rates.index[abs(rates[design] - 5) > allowed].tolist()
        held.append(bar(f"{design}: further from 5% than allowed: {missed or 'none'}", not missed))
    return all(held)


def _study(effect, seed):
    """Ten subjects who share a geometry that, but for ``effect``, is unrelated to the model."""
    rng = np.random.default_rng(seed)
    model = pdist(np.arange(N)[:, None] < N / 2, "hamming")
    shared = pdist(rng.normal(size=(N, 3)))
    shared += zscore(model) * (effect - np.mean(shared * zscore(model)))
    own = [pdist(rng.normal(size=(N, 3))) for _ in range(10)]
    truth = 2 + shared + 0.6 * np.array(own) + 0.5 * rng.normal(size=(10, N_PAIRS))
    return truth, hide_pairs(truth, 0.6, random_state=seed), model


def _rejects(fits):
    return ttest_1samp(np.arctanh(np.ravel(fits)), 0).pvalue < 0.05


def _routes(case):
    truth, gappy, model = _study(*case)
    fit = partial(rc.compare_observed, b=model, method="corr")
    ours = partial(inference.compare, gappy, model, "corr", **ALONE)
    fits = {"complete data": fit(truth), "inference": ours(), "observed pairs": fit(gappy)}
    fits["geometric fill"] = fit(rc.complete(gappy))
    if case[1] < 200:  # these are slow
        fits["inference, model as features"] = ours(features=model)
        fits["auto fill"] = fit(rc.complete(gappy, "auto", **ALONE))
        fits["group fill"] = fit(rc.complete_group(gappy, **ALONE))
    return {name: (_rejects(own), float(np.mean(own))) for name, own in fits.items()}


def power():
    """Two-sided tests of a two-category model that follows the list, with and without an effect."""
    table = {}
    for effect, title in [(0.0, "false positives"), (0.15, "power")]:
        found = pd.DataFrame(in_processes(_routes, [(effect, seed) for seed in range(500)]))
        table[title] = found.map(lambda own: 100.0 * own[0], na_action="ignore").mean()
        table[f"r at {effect}"] = found.map(lambda own: own[1], na_action="ignore").mean()
    print(pd.DataFrame(table).round(3))
    return bar("power of at least 90%", table["power"]["inference"] >= 90)


def _fits_with_biased_gaps(seed):
    truth, _, model = _study(0.4, seed)
    shared_mask = np.where(np.isnan(_study(0.0, seed)[1][0]), np.nan, _study(0.0, seed)[0])
    largest = hide_pairs(truth, 0.3, "largest", random_state=seed)
    fit = partial(inference.compare, models=model, method="corr", **ALONE)
    fits = fit(truth), fit(largest), fit(largest, gaps="ignore")
    return [*(float(own.mean()) for own in fits), _rejects(fit(shared_mask))]


def broken_assumptions():
    complete, predicted, ignored, alarms = np.mean(
        in_processes(_fits_with_biased_gaps, range(200)), axis=0
    )
    print(
        f"Largest 30% missing: r {predicted:.3f}, ignoring gaps {ignored:.3f}, true {complete:.3f}"
    )
    print(
        f"One mask for all, against a null that holds for all pairs: {alarms:.1%} false positives"
    )


def _errors_on_real_data(case):
    name, pattern, share, method, seed = case
    truth, rng = group_sets()[name], np.random.default_rng(seed)
    profiles = zscore(squareform(zscore(truth, axis=1).mean(axis=0)), axis=1)
    n = len(profiles)
    points = [own @ rng.normal(size=(n, 2)) for own in (profiles, np.eye(n)) for _ in range(5)]
    models = [pdist(own) for own in points] + [
        pdist(own[:, :1] > np.median(own[:, 0]), "hamming") for own in points
    ]
    gappy = hide_pairs(truth, share, pattern, random_state=seed)
    fit = partial(inference.compare, models=models, method=method, **ALONE)
    ours, plain = (
        own.values - fit(truth).values for own in (fit(gappy), fit(gappy, gaps="ignore"))
    )
    ceilings = [inference.noise_ceiling(data, method)[0].item() for data in (gappy, truth)]
    alarms = np.mean(ttest_1samp(ours, 0, nan_policy="omit").pvalue < 0.05)
    return np.nanmean(ours**2), np.nanmean(plain**2), alarms, ceilings[0] - ceilings[1]


def precision():
    """On the real groups: each fit's error from the complete data's, which should average zero."""
    held = []
    designs = [("random", 0.5, "corr"), ("random", 0.8, "corr"), ("subset", 0.64, "corr")]
    for design in [*designs, ("random", 0.5, "spearman"), ("random", 0.5, "cosine")]:
        cases = [(name, *design, seed) for name in group_sets() for seed in range(3)]
        by_set = np.reshape(in_processes(_errors_on_real_data, cases), (-1, 3, 4)).mean(axis=1)
        ratios, alarms = np.sqrt(by_set[:, 0] / by_set[:, 1]), by_set[:, 2].mean()
        text = (
            f"{design}: error / observed pairs' {ratios.mean():.2f} (worst {ratios.max():.2f}), "
            f"false alarms {alarms:.3f}, ceiling off by at most {abs(by_set[:, 3]).max():.3f}"
        )
        held.append(bar(text, ratios.max() <= 1.05 and alarms <= 0.08))
    return all(held)


def _any_time_point_rejects(seed):
    rng = np.random.default_rng(seed)
    truth, known, models = _null_study("random", seed)
    movie = np.where(known, truth + rng.normal(size=(8, *truth.shape)), np.nan)
    data = xr.DataArray(movie, dims=("time", "subject", "pair"))
    options = {"n_permutations": 99, "correction": "max", "gaps": "ignore", "random_state": seed}
    found = inference.permutation_test(data, models[4], over="subject", **options, **ALONE)
    return bool((found.p_value <= 0.05).any())


def maximum():
    rate = np.mean(in_processes(_any_time_point_rejects, range(N_STUDIES)))
    return bar(f"any false positive among 8 time points: {rate:.3f}", 0.03 <= rate <= 0.07)


def timing():
    truth = rsatoolbox.rdm.RDMs(load("mur2013_subjects"))
    model = rsatoolbox.model.ModelFixed("animacy", load("mur2013_subjects", "animacy").ravel())
    gappy, quiet = hide_pairs(truth, 0.5), {"method": "corr", "progress": False}
    ours = seconds(partial(inference.eval_fixed, model, gappy, **quiet), 2)
    filling = seconds(partial(rc.complete_group, gappy, progress=False))
    held = [bar(f"eval_fixed {ours:.1f} s, complete_group {filling:.1f} s", ours <= filling)]
    for name in ("eval_bootstrap_rdm", "eval_bootstrap"):
        ours = seconds(partial(getattr(inference, name), model, gappy, **quiet))
        theirs = seconds(partial(getattr(rsatoolbox.inference, name), model, truth, method="corr"))
        held.append(
            bar(f"{name} {ours:.1f} s, rsatoolbox on all pairs {theirs:.1f} s", ours <= theirs)
        )
    return all(held)


def movies():
    """Spitzer's 24 x 257 EEG RDMs, with the same 40% of a subject's pairs hidden throughout."""
    truth = rc.read(DATA / "files/spitzer2017").rename(rdm="time")
    gappy = truth.where(hide_pairs(truth.isel(time=0), 0.4).notnull())
    model = pdist(np.tile(np.arange(6.0), 2)[:, None])
    fit = partial(inference.compare, models=model, method="corr", over="subject", progress=False)
    right = fit(truth).mean("subject")
    for gaps in ("predict", "ignore"):
        found = []
        took = seconds(lambda found=found, gaps=gaps: found.append(fit(gappy, gaps=gaps)))
        course = found[0].mean("subject")
        print(
            f"{gaps}: {took:.1f} s; r = {xr.corr(course, right).item():.3f} with the true "
            f"time course, RMSE {np.sqrt(((course - right) ** 2).mean()).item():.4f}, peak "
            f"{course.max().item():.3f} against {right.max().item():.3f}"
        )


if __name__ == "__main__":
    main(__doc__, validity, power, broken_assumptions, precision, maximum, timing, movies)
