"""The learners that predict one RDM from its own pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..core.options import Options
from ..core.pairs import Array, count_conditions, degrees
from ..core.threads import map_threads
from .blend import Predictions, fit_blend
from .features import KERNEL_PENALTY, embed, feature_basis, feature_kernel
from .folds import Fit, condition_folds, pair_folds
from .kernel_ridge import distance_kernel, leading_basis, profile_kernel, smooth_residual

FEWEST_PAIRS = 7  # with fewer, the learners hardly beat the observed mean
FOLD_STEPS = 800
FEATURE_TRUST = 0.5
FINAL_STEPS = 1500
DEFAULT_WEIGHTS = {"embedding": 0.6, "profile": 0.3, "neighbour": 0.1}
# With features: for pairs of seen conditions, and for pairs with an unseen one.
FEATURE_WEIGHTS = {
    "embedding": (0.55, 0.6),
    "profile": (0.2, 0.1),
    "neighbour": (0.05, 0.0),
    "features": (0.2, 0.3),
}


class Refinement(NamedTuple):
    """The settings of one kernel regression."""

    kernel: Callable[[Array, float], Array]
    reach: float
    penalty: float
    trust: float  # how much of the first fit is kept, rather than fitted anew


REFINEMENTS = {
    "profile": Refinement(profile_kernel, reach=0.8, penalty=0.03, trust=0.3),
    "neighbour": Refinement(distance_kernel, reach=2.0, penalty=0.04, trust=0.5),
}


def refine(vector: Array, first_fit: Array, name: str) -> Array:
    """Kernel ridge regression, with a kernel taken from the first fit."""
    kernel, reach, penalty, trust = REFINEMENTS[name]
    basis = leading_basis(kernel(np.where(np.isnan(vector), first_fit, vector), reach))
    expected = trust * first_fit + (1 - trust) * np.nanmean(vector)
    return smooth_residual(vector, expected, basis, penalty)


def blend_learners(vector: Array, options: Options, weights: Mapping[str, float]) -> Fit:
    """Complete one standardised vector with the blend of these learners."""
    # Several short chains cover more configurations than one long one. Large RDMs leave less
    # room for doubt, and get fewer and shorter ones.
    n_chains = int(np.clip(400 // count_conditions(len(vector)) + 1, 1, 3))
    features, guide = options.features, feature_basis(options.features)
    kernel = feature_kernel(features) if features else None

    def learners(rows: Array, fold: int) -> Callable[[int], Predictions]:
        def run_chain(chain: int) -> Array:
            rng = np.random.default_rng([options.seed, fold, chain])
            steps = (FOLD_STEPS if fold else FINAL_STEPS) * (1.0 if n_chains > 1 else 0.7)
            found = embed(rows[0], int(steps), rng, features, guide)
            return np.array([found.mean, found.variance + found.noise])

        def predict(_: int) -> Predictions:
            chains = map_threads(run_chain, range(1 if fold else n_chains), options.n_threads)
            mean, variance = np.mean(chains, axis=0)
            refined = {name: refine(rows[0], mean, name) for name in REFINEMENTS if name in weights}
            if kernel:
                refined["features"] = smooth_residual(
                    rows[0], FEATURE_TRUST * mean, kernel, KERNEL_PENALTY
                )
            return Predictions({"embedding": mean, **refined}, variance)

        return predict

    rows = vector[None]
    known, rng = ~np.isnan(rows), np.random.default_rng(options.seed)
    folds = pair_folds(known, rng, connected=True)
    if features and not degrees(known[0]).all():
        folds += condition_folds(known, rng)
    defaults = FEATURE_WEIGHTS if features else {name: (w, w) for name, w in weights.items()}
    return fit_blend(rows, learners, defaults, folds, options.n_threads)


def fill_with_mean(rows: Array) -> Array:
    """The observed mean for every pair of ``(n_rdms, n_pairs)``."""
    known = rows[~np.isnan(rows)]
    return np.full_like(rows, known[0] + np.mean(known - known[0]))  # exact for a constant RDM
