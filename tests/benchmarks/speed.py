"""Time and memory, beside a per-entry NumPy loop in the same run."""

import re
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import bar, half_hidden, load, main, numpy_loop, seconds, vectors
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
    rc.complete(rc.complete_rdm(half_hidden(cases["mur2013"])))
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
            bar(f"things1854 {gains[5]:.0f}x (15)", gains[5] >= 15),
            bar(f"complete takes up to {max(slower):.1f}x as long (about 2)", max(slower) <= 2.4),
        ]
    )


def _peak_megabytes():
    # Not ru_maxrss, which a process inherits from its parent. Linux only.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def _in_new_process(function, *arguments):
    """So that the peak memory is the function's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _time_auto(name, repeats):
    matrix = half_hidden(load(name)[0])
    rc.complete(half_hidden(load("ekman_colours14")[0]), "auto", progress=False)
    took = seconds(partial(rc.complete, matrix, "auto", n_jobs=1, progress=False), repeats)
    peak = _peak_megabytes() / 1024
    return took, seconds(partial(numpy_loop, matrix), repeats), peak


def auto():
    """On one thread."""
    held = []
    for name, most in [("mur2013", 15), ("grootswagers2024_gratings", 5), ("things1854_spose", 2)]:
        took, loop, peak = _in_new_process(_time_auto, name, 1 if most == 2 else 3)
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
    before = _peak_megabytes()
    return seconds(partial(rc.complete_group, study, progress=False)), _peak_megabytes() - before


def group():
    subjects = hide_pairs(load("mur2013_subjects"), 0.5)
    rc.complete_group(subjects[:2, :45], progress=False)
    apart = seconds(partial(rc.complete, subjects, "auto", progress=False))
    pooled = seconds(partial(rc.complete_group, subjects, progress=False))
    held = bar(f"16 x 92: {pooled:.1f} s pooled, {apart:.1f} s apart (2x)", pooled <= 2 * apart)
    colours = load("kawakita_colours93_subjects")
    print(f"426 x 93: {seconds(partial(rc.complete_group, colours, progress=False)):.0f} s")
    for n in (40, 400, 4000):
        print("{} x 30: {:.1f} s, {:.0f} MB more".format(n, *_in_new_process(_time_group, n)))
    return held


if __name__ == "__main__":
    main(__doc__, geometric, auto, searchlight, group)
