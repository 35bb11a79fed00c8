"""Simulated studies of unlike kinds, on which a fill might run away."""

import numpy as np
from scipy.spatial.distance import pdist

KINDS = ("additive", "heavy", "binary", "tied", "flat", "tiny")


def awkward_study(kind, n_subjects, n, subsets, seed):
    """Condensed ``(truth, partial)``, with random gaps or with ``subsets`` of the conditions."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 8)) if kind == "tiny" else n
    i, j = np.triu_indices(n, 1)
    geometry = pdist(rng.normal(size=(n, 4)))
    noise = rng.normal(size=(n_subjects, len(i)))
    own = rng.lognormal(0, 0.5, (n_subjects, n))
    truth = {
        "additive": 3 + own[:, i] + own[:, j] + 0.1 * geometry + 0.15 * noise,
        "heavy": geometry + np.abs(rng.standard_t(2, noise.shape)),
        "binary": 1.0 * (geometry + 0.5 * noise > np.median(geometry)),
        "tied": np.clip(np.round(geometry + 0.5 * noise), 1, 4),
        "flat": 1 + 1e-7 * (geometry + noise),
        "tiny": np.abs(geometry + 0.5 * noise),
    }[kind]
    seen = np.array([rng.permutation(n) < 0.6 * n for _ in truth])
    known = seen[:, i] & seen[:, j] if subsets else rng.random(truth.shape) < rng.uniform(0.15, 0.8)
    return truth, np.where(known, truth, np.nan)


def overshoot(partial, filled):
    """How far a fill lies outside everything observed, in units of that range."""
    if np.isnan(partial).all() or np.nanmin(partial) == np.nanmax(partial):
        return 0.0
    low, high = np.nanmin(partial), np.nanmax(partial)
    return max(np.nanmax(filled) - high, low - np.nanmin(filled)) / (high - low)
