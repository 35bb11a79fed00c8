"""Time and memory, beside a per-entry NumPy loop in the same run."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import xarray as xr
from common import (
    bar,
    half_hidden,
    in_new_process,
    load,
    main,
    numpy_loop,
    peak_megabytes,
    seconds,
    vectors,
)
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study


def geometric():
    cases = {
        "robinson2025_concept": load("robinson2025_concept")[0],
        "mur2013": load("mur2013")[0],
        "a Mur subject": load("mur2013_subjects")[0],
        "gratings": load("grootswagers2024_gratings")[0],
        "256 points in 2-D": vectors(simulate_rdm(256)),
        "things1854": load("things1854_spose")[0],
    }
    rc.complete(half_hidden(vectors(simulate_rdm(700))))  # compile
    gains, slower = [], []
    for name, vector in cases.items():
        matrix, large = half_hidden(vector), len(vector) > 1e6
        loop = seconds(partial(numpy_loop, matrix), 1 if large else 3)
        once = seconds(partial(rc.complete_rdm, matrix), 2 if large else 30)
        twice = seconds(partial(rc.complete, matrix, progress=False), 2 if large else 30)
        gains.append(loop / once)
        slower.append(twice / once)
        print(
            f"{name:22} loop {loop * 1e3:9.1f} ms  complete_rdm {once * 1e3:8.2f} ms "
            f"({gains[-1]:4.0f}x)  complete {twice * 1e3:8.2f} ms"
        )
    mean = np.exp(np.log(gains[:5]).mean())
    return all(
        [
            bar(f"least gain {min(gains[:5]):.0f}x (40)", min(gains[:5]) >= 40),
            bar(f"geometric mean {mean:.0f}x (80)", mean >= 80),
            bar(
                f"things1854, complete: {slower[5] / gains[5]:.3f} of the loop (0.05)",
                slower[5] <= 0.05 * gains[5],
            ),
            bar(f"complete takes up to {max(slower):.1f}x as long (about 2)", max(slower) <= 2.4),
        ]
    )


def _time_auto(name, repeats):
    matrix = half_hidden(load(name)[0])
    rc.complete(half_hidden(load("ekman_colours14")[0]), "auto", progress=False)
    took = seconds(partial(rc.complete, matrix, "auto", n_jobs=1, progress=False), repeats)
    peak = peak_megabytes() / 1024
    return took, seconds(partial(numpy_loop, matrix), repeats), peak


def auto():
    """On one thread."""
    small = hide_pairs(vectors(simulate_rdm(16, 4, noise=0.3)), 0.4)
    print(
        f"16 conditions: {1e3 * seconds(partial(rc.complete, small, 'auto', n_jobs=1), 20):.1f} ms"
    )
    held = []
    for name, most in [("mur2013", 15), ("grootswagers2024_gratings", 5), ("things1854_spose", 2)]:
        took, loop, peak = in_new_process(_time_auto, name, 1 if most == 2 else 3)
        text = f"{name}: {took:.2f} s, {took / loop:.1f}x the loop ({most}), peak {peak:.2f} GB (2)"
        held.append(bar(text, took <= most * loop and peak <= 2))
    return all(held)


def _peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def searchlight():
    from rsatoolbox.rdm import RDMs

    rng = np.random.default_rng(0)
    patterns = np.array([pdist(rng.normal(size=(16, 10))) for _ in range(4200)])
    stack = np.tile(patterns, (100, 1))
    stack[rng.random(stack.shape) < 0.2] = np.nan
    stack[rng.random(len(stack)) < 0.01] = np.nan
    sample = [squareform(vector, checks=False) for vector in stack[:1000]]
    loop = seconds(lambda: [numpy_loop(matrix) for matrix in sample], 3) * len(stack) / 1000
    print(f"the loop would take {loop:.0f} s")
    rdms = RDMs(stack, rdm_descriptors={"voxel_index": np.arange(len(stack))})
    array = rc.to_xarray(rdms)
    held = []
    for name, data, tenth, size in [
        ("RDMs", rdms, RDMs(stack[:42_000]), stack.nbytes),
        ("DataArray", array, array[:42_000], array.nbytes),
    ]:
        small, took = (seconds(partial(rc.complete, d, progress=False), 3) for d in (tenth, data))
        extra = _peak_bytes(partial(rc.complete, data, progress=False)) / size
        text = (
            f"{name}: {took:.2f} s, {loop / took:.0f}x the loop (100); extra memory {extra:.2f}x "
            f"the input (2); {took / small:.1f}x the time of a tenth"
        )
        held.append(bar(text, loop / took >= 100 and extra <= 2 and took / small < 15))
    return all(held)


def _time_group(n_subjects):
    study = hide_pairs(vectors(simulate_study(n_subjects, 30)), 0.8)
    rc.complete_group(study[:2], progress=False)
    before = peak_megabytes()
    return seconds(partial(rc.complete_group, study, progress=False)), peak_megabytes() - before


def group():
    subjects = hide_pairs(load("mur2013_subjects"), 0.5)
    rc.complete_group(subjects[:2, :45], progress=False)
    apart = seconds(partial(rc.complete, subjects, "auto", progress=False))
    pooled = seconds(partial(rc.complete_group, subjects, progress=False))
    held = bar(f"16 x 92: {pooled:.1f} s pooled, {apart:.1f} s apart (2x)", pooled <= 2 * apart)
    for n in (40, 400):
        print("{} x 30: {:.1f} s, {:.0f} MB more".format(n, *in_new_process(_time_group, n)))
    return held


def _pearson_by_formula(rows, models):
    """The least that NumPy can do for Pearson's r on each row's own pairs."""
    known = np.isfinite(rows) * 1.0
    deviations = np.nan_to_num(rows - np.nanmean(rows, axis=1)[:, None])
    sums, squares = known @ models.T, known @ (models * models).T
    model_part = squares - sums * sums / known.sum(axis=1)[:, None]
    return deviations @ models.T / np.sqrt(model_part * np.square(deviations).sum(axis=1)[:, None])


def calls():
    """The calls around `complete`, on 20,000 RDMs of 16 conditions with 20% missing."""
    rng = np.random.default_rng(0)
    rows = vectors(simulate_rdm(16, 8)) + 0.3 * rng.random((20_000, 120))
    rows[rng.random(rows.shape) < 0.2] = np.nan
    models = rng.random((3, 120))
    groups = xr.DataArray(rows.reshape(20, -1, 120), dims=("subject", "voxel", "pair"))
    sample = [squareform(vector, checks=False) for vector in rows[:500]]
    bases = {
        "formula": seconds(partial(_pearson_by_formula, rows, models), 5),
        "loop": seconds(lambda: [numpy_loop(matrix) for matrix in sample], 3) * 40,
    }
    inference, held = rc.inference, []
    for title, call, base, most in [
        (
            "compare_observed, Pearson",
            partial(rc.compare_observed, rows, models, "corr"),
            "formula",
            2,
        ),
        (
            "compare_observed, Spearman",
            partial(rc.compare_observed, rows, models, "spearman"),
            "formula",
            20,
        ),
        (
            "compare",
            partial(inference.compare, groups, models, "corr", gaps="ignore"),
            "formula",
            3,
        ),
        ("regress", partial(inference.regress, groups, models, gaps="ignore"), "formula", 10),
        (
            "noise_ceiling",
            partial(inference.noise_ceiling, groups, "corr", over="subject"),
            "formula",
            10,
        ),
        (
            "group mean",
            partial(rc.complete_group, groups, over="subject", method="mean", progress=False),
            "loop",
            0.15,
        ),
        ("estimate", lambda: rc.estimate(rows, "geometric", progress=False).std, "loop", 2),
    ]:
        took = seconds(call, 2)
        ratio = took / bases[base]
        held.append(bar(f"{title}: {took:.3f} s, {ratio:.2f}x the {base} ({most})", ratio <= most))
    return all(held)


def first_use():
    """Whole processes, with nothing compiled."""

    def cold(*arguments):
        with tempfile.TemporaryDirectory() as cache:
            settings = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
            return seconds(
                partial(subprocess.run, [sys.executable, *arguments], check=True, **settings)
            )

    base = min(cold("-c", "import rsatoolbox") for _ in range(2))
    fill = cold("-c", "import rsa_complete as rc; rc.complete([3, 4, None])")
    demo = cold("-m", "rsa_complete", "demo")
    text = f"import rsatoolbox {base:.1f} s; first fill {fill:.1f} s (1x); demo {demo:.1f} s (3x)"
    return bar(text, fill <= base and demo <= 3 * base)


if __name__ == "__main__":
    main(__doc__, geometric, auto, searchlight, calls, group, first_use)
