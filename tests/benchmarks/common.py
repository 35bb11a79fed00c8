"""What the benchmark scripts share."""

import argparse
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial.distance import squareform

import rsa_complete as rc

DATA = Path(os.environ.get("RSA_COMPLETE_TEST_DATA", Path(__file__).parents[2] / "../shared/data"))


def load(name, key="rdms"):
    found = next(iter(sorted(DATA.glob(f"[clp]*/{name}.npz"))), None)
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


def fill_shuffled(partial, seed=0):
    """The blend, without what the order of the conditions tells it."""
    if partial.ndim > 1:
        return np.array([fill_shuffled(vector, seed) for vector in partial])
    matrix = squareform(partial, checks=False)
    order = np.random.default_rng(seed).permutation(len(matrix))
    back = np.argsort(order)
    filled = rc.complete(matrix[order][:, order], "auto", n_jobs=1, progress=False)
    return squareform(filled[back][:, back])


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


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
