"""What the benchmark scripts share."""

import argparse
import os
import re
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.spatial.distance import squareform
from threadpoolctl import threadpool_limits

import rsa_complete as rc

DATA = Path(os.environ.get("RSA_COMPLETE_TEST_DATA", Path(__file__).parents[2] / "../shared/data"))
ALONE = {"n_jobs": 1, "progress": False}


def load(name, key="rdms", kind="[clp]"):
    found = next(iter(sorted(DATA.glob(f"{kind}*/{name}.npz"))), None)
    if found is None:
        sys.exit(f"{name}.npz is not under {DATA}. Set RSA_COMPLETE_TEST_DATA to the data folder.")
    return np.load(found)[key]


def complete_sets():
    return [path.stem for path in sorted(DATA.glob("complete/*.npz"))]


def vectors(array):
    """The condensed form of a simulated DataArray."""
    first, second = np.triu_indices(array.shape[-1], 1)
    return array.values[..., first, second]


def error(truth, partial, filled):
    """RMSE on the hidden pairs in SDs of the truth, averaged over RDMs.

    A pair that was left empty counts as the observed mean.
    """
    filled = np.where(np.isnan(filled), np.nanmean(partial, axis=-1, keepdims=True), filled)
    rows = zip(*map(np.atleast_2d, (truth, partial, filled)), strict=True)
    return np.mean([np.sqrt(np.mean((f - t)[np.isnan(p)] ** 2)) / t.std() for t, p, f in rows])


def single_cases(name, shares=(0.25, 0.5, 0.8), pattern="random"):
    """(truth, partial) for one real set. Small RDMs are noisier to score, and get more masks."""
    rdms = load(name)
    for share in shares:
        for repeat in range(int(np.clip(6000 // rdms.shape[1], 1, 6))):
            truth = rdms[-1 - repeat % len(rdms)]
            yield truth, rc.evaluation.hide_pairs(truth, share, pattern, random_state=repeat)


def group_sets():
    """The real sets of eight or more RDMs, each with its first sixteen."""
    return {name: load(name)[:16] for name in complete_sets() if len(load(name)) >= 8}


def _start_worker():
    warnings.simplefilter("ignore")
    threadpool_limits(1)


def in_processes(function, items):
    """``map`` on every core. The function should keep to one thread."""
    with ProcessPoolExecutor(initializer=_start_worker) as pool:
        return list(pool.map(function, items))


def peak_megabytes():
    # Not ru_maxrss, which a process inherits from its parent. Linux only.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def in_new_process(function, *arguments):
    """So that the peak memory is the function's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def cost(call, data):
    """Seconds, and the megabytes that are allocated at the peak."""
    took = seconds(lambda: call(data))
    tracemalloc.start()
    call(data)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return took, peak


def numpy_loop(matrix):
    """The geometric rule with one np.median per pair: the yardstick for speed."""
    matrix = matrix.copy()
    for i, j in np.argwhere(np.triu(np.isnan(matrix))):
        both = ~np.isnan(matrix[i]) & ~np.isnan(matrix[j])
        if both.any():
            a, b = matrix[i, both] ** 2, matrix[j, both] ** 2
            estimates = np.concatenate([np.sqrt(a + b), np.sqrt(np.abs(a - b))])
            matrix[i, j] = matrix[j, i] = np.median(estimates)
    return matrix


def half_hidden(vector):
    return squareform(rc.evaluation.hide_pairs(vector, 0.5), checks=False)


def bar(text, held):
    print(f"{'ok    ' if held else 'MISSED'} {text}", flush=True)
    return bool(held)


def main(doc, *parts):
    """Run the parts named on the command line, or all; fail if one returns a missed bar."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=doc)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(by_name)}")
    chosen = parser.parse_args().parts or list(by_name)
    if unknown := set(chosen) - set(by_name):
        parser.error(f"no part called {unknown.pop()}")
    warnings.simplefilter("ignore", rc.CompletionWarning)
    held = []
    for name in chosen:
        print(f"\n== {name}", flush=True)
        held.append(by_name[name]() is not False)
    sys.exit(0 if all(held) else 1)
