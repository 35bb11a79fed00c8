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
MOST_UNWEIGHED = 160  # pairs; held-out errors on so few hardly improve on the default weights
FEATURE_TRUST = 0.5
DEFAULT_WEIGHTS = {"embedding": 0.5, "profile": 0.35, "neighbour": 0.15}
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


class ChainPlan(NamedTuple):
    """How many chains the final fit gets, and how long they and a fold's one chain are."""

    n_chains: int
    steps: int
    fold_steps: int


def plan_chains(n_pairs: int) -> ChainPlan:
    """Several short chains cover more configurations than one long one.

    A small RDM settles soon, and a large one leaves less room for doubt.
    """
    n = count_conditions(n_pairs)
    if n <= 25:
        return ChainPlan(5, 500, 500)
    if n <= 400:
        return ChainPlan(3 if n <= 200 else 2, 1500, 800)
    return ChainPlan(1, 1050, 560)


def blend_learners(
    vector: Array, options: Options, weights: Mapping[str, float], validated: bool
) -> Fit:
    """Complete one standardised vector with the blend of these learners.

    Pairs are held out if the fit is to be ``validated``, or if the weights can learn from them.
    """
    plan = plan_chains(len(vector))
    features, guide = options.features, feature_basis(options.features)
    kernel = feature_kernel(features) if features else None

    def learners(rows: Array, fold: int) -> Callable[[int], Predictions]:
        def run_chain(chain: int) -> Array:
            rng = np.random.default_rng([options.seed, fold, chain])
            found = embed(rows[0], plan.fold_steps if fold else plan.steps, rng, features, guide)
            return np.array([found.mean, found.variance + found.noise])

        def predict(_: int) -> Predictions:
            chains = map_threads(run_chain, range(1 if fold else plan.n_chains), options.n_threads)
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
    learn = bool(features) or len(vector) > MOST_UNWEIGHED
    folds = pair_folds(known, rng, connected=True) if learn or validated else []
    if features and not degrees(known[0]).all():
        folds += condition_folds(known, rng)
    defaults = FEATURE_WEIGHTS if features else {name: (w, w) for name, w in weights.items()}
    return fit_blend(rows, learners, defaults, folds, options.n_threads, learn=learn)


def fill_with_mean(rows: Array) -> Array:
    """The observed mean for every pair of ``(n_rdms, n_pairs)``."""
    known = rows[~np.isnan(rows)]
    return np.full_like(rows, known[0] + np.mean(known - known[0]))  # exact for a constant RDM
