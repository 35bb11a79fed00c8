"""How well `dimensions` recovers known dimensions, and what its stability says."""

from itertools import product

import numpy as np
import pandas as pd
from common import ALONE, bar, in_processes, load, main
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs


def matched(found, true):
    """Each found dimension's correlation with the true one that it is matched to, or else zero."""
    n_found = found.shape[1]
    with np.errstate(invalid="ignore", divide="ignore"):
        r = np.nan_to_num(np.corrcoef(found.values.T, true.T)[:n_found, n_found:])
    own, theirs = linear_sum_assignment(-r)
    return np.bincount(own, r[own, theirs], minlength=n_found)


def _ratings(share, seed):
    """120 objects of THINGS, whose similarity comes from ten of its dimensions, and noise."""
    rng = np.random.default_rng(seed)
    true = rng.permutation(load("things1854_dimensions", "dimensions"))[:120, :10].astype(float)
    similarity = squareform(true @ true.T, checks=False)
    similarity += 0.3 * similarity.std() * rng.normal(size=len(similarity))
    return true, hide_pairs(similarity.max() - similarity, share, random_state=seed)


def _recover(case):
    true, partial = _ratings(*case)
    r = matched(rc.dimensions(partial, 10, **ALONE), true).mean()
    return case[0], r, rc.dimensions(partial, **ALONE).sizes["dimension"]


def recovery():
    cases = list(product((0.0, 0.5, 0.8), range(10)))
    found = pd.DataFrame(in_processes(_recover, cases), columns=["missing", "r", "number"])
    print(found.groupby("missing").agg({"r": "mean", "number": ["mean", "min", "max"]}).round(2))
    return bar("r is above 0.7 at every share", found.groupby("missing").r.mean().min() > 0.7)


def triplets():
    """Twelve dimensions from the THINGS triplets, against the 49 published ones."""
    trials = pd.DataFrame(load("things1854", "trials", "triplets"), columns=["a", "b", "odd"])
    fitted = rc.fit_triplets(trials, ("a", "b", "odd"), "odd", progress=False)
    r = matched(
        rc.dimensions(fitted, 12, progress=False), load("things1854_dimensions", "dimensions")
    )
    return bar(f"r = {r.mean():.2f}; each: {r.round(2)}", r.mean() > 0.62)


def _of_noise(case):
    kind, n, share, seed = case
    rng = np.random.default_rng(seed)
    if kind == "patterns of 12 subjects":
        noise = np.array([pdist(points) for points in rng.normal(size=(12, n, 20))])
    else:
        noise = rng.normal(5, 1, (1 if kind == "one RDM" else 12, n * (n - 1) // 2))
    found = rc.dimensions(hide_pairs(noise, share, random_state=seed), 4, dims=-1, **ALONE)
    return [(kind, n, own) for own in found.stability.values]


def _of_ratings(case):
    true, partial = _ratings(*case)
    found = rc.dimensions(partial, 14, **ALONE)
    return list(zip(found.stability.values, matched(found, true), strict=True))


def stability():
    kinds = "one RDM", "ratings of 12 subjects", "patterns of 12 subjects"
    cases = list(product(kinds, (12, 30, 60), (0.0, 0.5), range(15)))
    rows = [row for rows in in_processes(_of_noise, cases) for row in rows]
    noise = pd.DataFrame(rows, columns=["kind", "conditions", "stability"])
    noise["above"] = noise.stability > 0.5
    print(noise.groupby(["kind", "conditions"]).mean().round(3))

    rows = [
        row for rows in in_processes(_of_ratings, product((0.5, 0.8), range(10))) for row in rows
    ]
    real = pd.DataFrame(rows, columns=["stability", "r"])
    print(real.groupby(real.stability > 0.5).r.describe().round(2))
    return bar(f"{noise.above.mean():.1%} of noise is above 0.5", noise.above.mean() < 0.05)


if __name__ == "__main__":
    main(__doc__, recovery, triplets, stability)
