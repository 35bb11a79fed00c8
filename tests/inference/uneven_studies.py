"""Studies whose pairs were not drawn evenly, each with the complete data that it should match."""

from itertools import combinations

import numpy as np
from helpers import NAN, upper
from scipy.spatial.distance import pdist
from scipy.stats import rankdata, zscore

N, N_PAIRS = 24, 276
RNG = np.random.default_rng(0)
CATEGORY = np.arange(N) // 4
KIND = pdist(CATEGORY[:, None], "hamming")
SHAPE, HIDDEN = (pdist(points) for points in RNG.normal(size=(2, N, 3)))
MODELS = {"kind": KIND, "shape": SHAPE}
SHARED = 6 + zscore(KIND) + zscore(SHAPE) + zscore(HIDDEN)
CHANCES = {
    "even": np.full(N_PAIRS, 0.3),
    "categories": np.where(KIND == 0, 0.9, 0.2),
    "extremes": 0.15 + 0.7 * (np.abs(zscore(SHAPE)) > 1.2),
    "pilot": 0.12 + 0.75 * (1 - rankdata(HIDDEN) / N_PAIRS) ** 3,
}


def uneven_study(design, n_subjects=40, seed=0):
    """``(whole, partial)``. The design is a key of `CHANCES`, "blocks" or "lists"."""
    rng = np.random.default_rng(seed)
    whole = SHARED + 1.2 * rng.normal(size=(n_subjects, N_PAIRS))
    draws = rng.random(whole.shape)
    turn = np.arange(n_subjects)
    if design == "blocks":  # three of the six categories
        shown = np.array([np.isin(CATEGORY, three) for three in combinations(range(6), 3)])
        known = upper(shown[:, :, None] & shown[:, None])[turn % len(shown)]
    elif design == "lists":
        known = draws[turn % 4] < CHANCES["categories"]
    else:
        known = draws < CHANCES[design]
    return whole, np.where(known, whole, NAN)
