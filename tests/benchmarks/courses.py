"""Whether tests along time stay valid with gaps, what they find, and what they cost."""

import os
import sys
from functools import cache, partial
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import xarray as xr
from common import (
    ALONE,
    DATA,
    bar,
    in_new_process,
    in_processes,
    main,
    peak_megabytes,
    seconds,
    vectors,
)
from scipy.spatial.distance import pdist
from scipy.special import expit
from scipy.stats import binom, ttest_1samp, zscore
from scipy.stats import t as student

import rsa_complete as rc
from rsa_complete import inference

sys.path.append(str(Path(__file__).parents[1] / "inference"))
import movie_studies as movies

N_STUDIES = int(os.environ.get("N_STUDIES", 400))  # for each design
MOST_FALSE = 0.07
QUICK = {"gaps": "quick", **ALONE}
MAGNITUDE = pdist(np.tile(np.arange(6.0), 2)[:, None])


@cache
def eeg():
    """Spitzer's 24 x 257 RDMs of 12 conditions."""
    return vectors(rc.read(DATA / "files/spitzer2017"))


def source(name, rng):
    """Complete RDMs, and a covariate that fits them strongly."""
    if name == "simulated":
        return movies.simulated(rng)
    return eeg()[:, ::2], zscore(eeg().mean(axis=(0, 1)))


def percent(outcomes, designs, names):
    table = pd.DataFrame(np.mean(outcomes, axis=1), pd.MultiIndex.from_tuples(designs), names)
    print((100 * table).round(1).to_string())
    return table


def for_each(study, designs):
    return [in_processes(partial(study, *design), range(N_STUDIES)) for design in designs]


def holds(table, what):
    worst = table.max(axis=None)
    allowed = binom.ppf(1 - 0.05 / table.size, N_STUDIES, MOST_FALSE) / N_STUDIES
    return bar(f"{what}: mean {table.mean(axis=None):.1%}, worst {worst:.1%}", worst <= allowed)


def null_study(name, kind, held, seed):
    """Whether each test finds a cluster for a model that is unrelated, but for any covariate."""
    rng = np.random.default_rng(seed)
    whole, covariate = source(name, rng)
    covariate = covariate if held else None
    model = movies.geometry(rng) + (covariate if held else 0)
    found = []
    for permute in ("conditions", "signs"):
        if permute == "signs":  # its null is that subjects fit as often below zero as above
            whole = movies.with_random_signs(rng, whole, model, covariate)
        data, sparse = movies.with_gaps(rng, whole, model, kind)
        how = {"permute": permute, "covariates": covariate, "random_state": seed, **QUICK}
        tested = inference.permutation_test(
            movies.as_movie(data), sparse, correction="cluster", n_permutations=199, **how
        )
        found.append(tested["p_value"].min() <= 0.05)
    return found


def clusters():
    """Percent of null studies with any significant cluster."""
    designs = list(product(("EEG", "simulated"), movies.GAPS, ("", "covariate")))
    table = percent(for_each(null_study, designs), designs, ["conditions", "signs"])
    return holds(table, "false clusters")


def other_study(name, kind, seed):
    rng = np.random.default_rng(seed)
    whole, _ = source(name, rng)
    model = movies.geometry(rng)
    flipped = movies.with_random_signs(rng, whole, model)
    found = []
    for permute, own in {"conditions": whole, "signs": flipped}.items():
        data, sparse = movies.with_gaps(rng, own, model, kind)
        how = {"permute": permute, "n_permutations": 199, "random_state": seed, **QUICK}
        for correction in ("max", "tfce", "fdr"):
            tested = inference.permutation_test(
                movies.as_movie(data), sparse, correction=correction, **how
            )
            found.append(tested["p_value"].min() <= 0.05)
    fits = inference.compare(movies.as_movie(data), sparse, "corr", over="subject", **QUICK)
    _, _, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        fits.values[..., 0], tail=1, n_permutations=200, seed=seed, verbose="error"
    )
    return [*found, min(p_values, default=1) <= 0.05]


def other_corrections():
    """The same for the other corrections, and for MNE's cluster test of the fits of compare."""
    designs = list(product(("simulated",), movies.GAPS[1:]))
    names = [*map(" ".join, product(("conditions", "signs"), ("max", "tfce", "fdr"))), "MNE"]
    table = percent(for_each(other_study, designs), designs, names)
    return holds(table.drop(columns="MNE"), "any false point")


def regression_study(name, kind, seed):
    rng = np.random.default_rng(seed)
    whole, pattern = source(name, rng)
    covariate = pattern + movies.geometry(rng)  # it leaves some of what the subjects share
    model = movies.geometry(rng) + covariate
    whole = movies.with_random_signs(rng, whole[:, len(whole[0]) // 3 :: 8], model, covariate)
    data, sparse = movies.with_gaps(rng, whole, model, kind)
    models = {"null": sparse, "strong": covariate}
    found = inference.regress(movies.as_movie(data), models, test=True, **QUICK)
    found = found.sel(model="null")
    by_weight = abs(found["mean_weight"] / found["weight_sem"]) > student.isf(0.025, found["dof"])
    plain = ttest_1samp(found["weight"], 0).pvalue <= 0.05
    return [np.mean(found["p_two_sided"].values <= 0.05), by_weight.values.mean(), plain.mean()]


def regression():
    """Percent of points at which a null model is significant beside a strong one."""
    designs = list(product(("EEG", "simulated"), movies.GAPS))
    names = ["p_two_sided", "weight_sem", "a plain t test"]
    return holds(percent(for_each(regression_study, designs), designs, names)[names[:2]], "regress")


def contrast_study(kind, seed):
    """Two groups of 8 and 14."""
    rng = np.random.default_rng(seed)
    whole, lasting = movies.simulated(rng, 22, 12)
    is_first = np.arange(22) < 8
    model = lasting + movies.geometry(rng)
    if kind == "a list for each group":
        halves = whole[is_first], whole[~is_first]
        data = np.vstack([movies.with_gaps(rng, own, model, "one mask")[0] for own in halves])
    else:
        data, _ = movies.with_gaps(rng, whole, model, kind)
    movie = movies.as_movie(data).assign_coords(group=("subject", np.where(is_first, "a", "b")))
    how = {"correction": "cluster", "n_permutations": 199, "random_state": seed, **QUICK}
    each = [inference.contrast(movie, "group", models=own, **how) for own in (None, model)]
    return [own["p_value"].min() <= 0.05 for own in each]


def contrasts():
    """Percent of studies in which two equal groups differ in a cluster."""
    designs = [("own gaps",), ("a list for each group",)]
    table = percent(for_each(contrast_study, designs), designs, ["structure", "fit"])
    return holds(table, "contrast")


def power_study(name, seed):
    rng = np.random.default_rng(seed)
    if name == "EEG":
        whole, model = eeg(), MAGNITUDE
    else:
        model = movies.geometry(rng)
        whole = movies.smooth_noise(rng, (16, 60, 66)) + np.outer(movies.bump(60, 30, 8), model) / 7
    movie = movies.as_movie(10 + movies.with_gaps(rng, whole, model, "own gaps")[0])
    found = []
    for permute, correction in product(("conditions", "signs"), ("max", "cluster", "tfce", "fdr")):
        tested = inference.permutation_test(
            movie, model, permute=permute, correction=correction, **QUICK
        )
        found.append((tested["p_value"] <= 0.05).sum())
    return found


def power():
    """The mean number of significant time points, with 40% of each subject's pairs hidden."""
    columns = pd.MultiIndex.from_product(
        [("conditions", "signs"), ("max", "cluster", "tfce", "fdr")]
    )
    names = ["EEG", "simulated"]
    found = [np.mean(in_processes(partial(power_study, name), range(30)), axis=0) for name in names]
    table = pd.DataFrame(found, names, columns)
    print(table.round(1).to_string())
    gains = (table.xs("cluster", axis=1, level=1) / table.xs("max", axis=1, level=1)).min()
    print(f'With signs, clusters find at least {gains["signs"]:.2f} times as many as "max".')
    return bar(f"with conditions, {gains['conditions']:.2f} times", gains["conditions"] >= 1.2)


def population(shape, rng, n_subjects):
    """Fits ``(n_subjects, n_times, 2)`` at 10 ms a point. The second model is 50 ms later."""
    if shape == "EEG":  # its subjects are the population
        fits = inference.compare(movies.as_movie(eeg()), [MAGNITUDE, MAGNITUDE > 0], "corr").values
        return fits if n_subjects > 1000 else fits[rng.integers(0, 24, n_subjects)]
    delays = rng.normal(0, 1.5, (n_subjects, 1, 1)) + np.array([0, 5])
    time = np.arange(80.0)[:, None] - delays
    if shape == "bump":
        course = np.exp(-0.5 * ((time - 30) / 6) ** 2)
    elif shape == "lasting, rough":  # its noise is white, and the second model is half as strong
        course = expit((time - 30) / 4) * np.exp(-np.maximum(time - 40, 0) / 60) * [1, 0.5]
        return 0.3 * course + 0.1 * rng.normal(size=course.shape)
    else:  # it rises quickly, and fades slowly
        course = np.maximum(time - 20, 0) / 10 * np.exp(1 - np.maximum(time - 20, 0) / 10)
    noise = 0.1 * movies.smooth_noise(rng, course.shape)
    return 0.3 * rng.uniform(0.5, 1.5, (n_subjects, 1, 2)) * course + noise


def as_latencies(fits, **options):
    step = 1000 / 256 if fits.shape[1] == 257 else 10
    coords = {"time": step * np.arange(fits.shape[1])}
    return inference.latency(xr.DataArray(fits, coords, ("subject", "time", "model")), **options)


LATENCIES = ("peak", "onset", "peak_difference", "onset_difference")


def latency_study(shape, n_subjects, truth, seed):
    fits = population(shape, np.random.default_rng(seed), n_subjects)
    found = as_latencies(fits, level=0.9, n_samples=1000).isel(model=0, comparison=0)
    covers = [found[f"{own}_lower"] <= truth[own] <= found[f"{own}_upper"] for own in LATENCIES]
    return [*(100 * np.array(covers)), *(found[own] - truth[own] for own in LATENCIES[:2])]


def latencies():
    """Percent of 90% intervals that hold the population's latency, and the mean errors in ms."""
    designs = [*product(("bump", "slow fade", "lasting, rough"), (10, 20, 40)), ("EEG", 24)]
    rows = []
    for shape, n_subjects in designs:
        everybody = population(shape, np.random.default_rng(0), 100_000)
        truth = as_latencies(np.tile(everybody.mean(axis=0), (3, 1, 1)), n_samples=2)
        study = partial(latency_study, shape, n_subjects, truth.isel(model=0, comparison=0))
        rows.append(np.nanmean(in_processes(study, range(N_STUDIES)), axis=0))
    names = [*LATENCIES, "bias of the peak", "bias of the onset"]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(designs), names)
    print(table.round(1).to_string())
    low, high = table["peak"].min(), table["peak"].max()
    return bar(f"intervals of the peak hold {low:.1f} to {high:.1f}%", low >= 85 and high <= 95)


def speed():
    """1,000 permutations of the EEG, from the RDMs with their gaps; MNE starts from the fits."""
    rng = np.random.default_rng(0)
    movie = movies.as_movie(movies.with_gaps(rng, eeg(), MAGNITUDE, "own gaps")[0])
    fits = inference.compare(movie, MAGNITUDE, "corr", over="subject", **QUICK).values[..., 0]
    theirs = partial(mne.stats.permutation_cluster_1samp_test, fits, tail=1, verbose=False)
    of_mne = seconds(partial(theirs, n_permutations=1000), 5)
    print(f"MNE: {of_mne:.2f} s")
    print(
        f"eval_along: {seconds(partial(inference.eval_along, MAGNITUDE, movie, **QUICK), 5):.2f} s"
    )
    held = []
    for permute in ("conditions", "signs"):
        how = {"permute": permute, "correction": "cluster", "n_permutations": 1000, **QUICK}
        took = seconds(partial(inference.permutation_test, movie, MAGNITUDE, **how), 5)
        held.append(
            bar(f"{permute}: {took:.2f} s, {took / of_mne:.1f} times MNE's", took <= 3 * of_mne)
        )
    return all(held)


def searchlight(permute, n_permutations):
    rng = np.random.default_rng(0)
    values = rng.random((20, 50, 50, 40, 28), dtype=np.float32)
    data = xr.DataArray(values, dims=("subject", "x", "y", "z", "pair"))
    how = {"permute": permute, "n_permutations": n_permutations, "dims": "pair", "progress": False}
    test = partial(inference.permutation_test, data, rng.random(28), correction="cluster", **how)
    return seconds(test), peak_megabytes()


def memory():
    """Clusters for 20 subjects and 100,000 voxels of 8 conditions."""
    held = []
    for permute in ("conditions", "signs"):
        peaks = []
        for n_permutations in (200, 1000, 4000):
            took, peak = in_new_process(searchlight, permute, n_permutations)
            print(f"{permute}, {n_permutations:,} permutations: {took:.0f} s, {peak:,.0f} MB")
            peaks.append(peak)
        held.append(bar(f"{permute}: memory does not grow", peaks[-1] <= 1.05 * peaks[0]))
    return all(held)


if __name__ == "__main__":
    parts = clusters, other_corrections, regression, contrasts, power, latencies, speed, memory
    main(__doc__, *parts)
