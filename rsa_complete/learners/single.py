"""The learners that predict one RDM from its own pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..core.options import Options
from ..core.pairs import Array, count_conditions, degrees
from ..core.threads import map_threads
from .blend import Predictions, fit_blend
from .embedding import Posterior, check_chains
from .features import KERNEL_PENALTY, feature_basis, feature_kernel, sample_with_features
from .folds import Fit, condition_folds, pair_folds
from .kernel_ridge import distance_kernel, leading_basis, profile_kernel, smooth_residual
from .medians.shuffled import fill_in_any_order

FEWEST_PAIRS = 7  # with fewer, the learners hardly beat the observed mean
MOST_UNWEIGHED = 160  # pairs; held-out errors on so few hardly improve on the default weights
FEATURE_TRUST = 0.5
DEFAULT_WEIGHTS = {"embedding": 0.5, "profile": 0.35, "neighbour": 0.15}
# The geometric rule knows where zero lies, which counts while the pairs are too few to show it.
# Its default weight is read off this curve, by the known partners that a typical condition has.
RULE_PARTNERS, RULE_WEIGHTS = (2.5, 3, 4, 7), (0.7, 0.45, 0.3, 0.15)
MOST_CONDITIONS = 40  # with more, or with more partners, it adds nothing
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


def _weight_of_rule(vector: Array, zero: float) -> float:
    """The geometric rule's default share of the blend. It cannot take negative distances."""
    n = count_conditions(len(vector))
    partners = 2 * np.count_nonzero(~np.isnan(vector)) / n
    if n > MOST_CONDITIONS or partners > RULE_PARTNERS[-1] or np.nanmin(vector) < zero:
        return 0.0
    return float(np.interp(partners, RULE_PARTNERS, RULE_WEIGHTS))


def blend_learners(
    vector: Array, zero: float, options: Options, weights: Mapping[str, float], validated: bool
) -> Fit:
    """Complete one standardised vector with these learners. A distance of 0 has the value ``zero``.

    Pairs are held out if the fit is to be ``validated``, or if the weights can learn from them.
    """
    plan = plan_chains(len(vector))
    features, guide = options.features, feature_basis(options.features)
    kernel = feature_kernel(features) if features else None
    rule_weight = 0.0 if features else _weight_of_rule(vector, zero)
    if rule_weight:
        weights = {name: (1 - rule_weight) * weight for name, weight in weights.items()}
        weights["geometric"] = rule_weight

    def learners(rows: Array, fold: int) -> Callable[[int], Predictions]:
        def run_chain(chain: int) -> Posterior:
            rng = np.random.default_rng([options.seed, fold, chain])
            steps = plan.fold_steps if fold else plan.steps
            return sample_with_features(rows[0], steps, rng, features, guide)

        def predict(_: int) -> Predictions:
            chains = map_threads(run_chain, range(1 if fold else plan.n_chains), options.n_threads)
            if not fold:
                check_chains(chains)
            mean = np.mean([chain.mean for chain in chains], axis=0)
            variance = np.mean([chain.variance + chain.noise for chain in chains], axis=0)
            refined = {name: refine(rows[0], mean, name) for name in REFINEMENTS if name in weights}
            if kernel:
                refined["features"] = smooth_residual(
                    rows[0], FEATURE_TRUST * mean, kernel, KERNEL_PENALTY
                )
            if rule_weight:
                rng = np.random.default_rng([options.seed, fold])
                by_rule = zero + fill_in_any_order(rows[0] - zero, rng)
                refined["geometric"] = np.where(np.isnan(by_rule), mean, by_rule)
            return Predictions({"embedding": mean, **refined}, variance)

        return predict

    rows = vector[None]
    known, rng = ~np.isnan(rows), np.random.default_rng(options.seed)
    learn = bool(features) or len(vector) > MOST_UNWEIGHED
    folds = pair_folds(known, rng, connected=True) if learn or validated else []
    if features and not degrees(known[0]).all():
        folds += condition_folds(known, rng)
    defaults = FEATURE_WEIGHTS if features else {name: (w, w) for name, w in weights.items()}
    found = fit_blend(rows, learners, defaults, folds, options.n_threads, learn=learn)
    return found._replace(weights=[{"geometric": 0.0, **own} for own in found.weights])


def fill_with_mean(rows: Array) -> Array:
    """The observed mean for every pair of ``(n_rdms, n_pairs)``."""
    known = rows[~np.isnan(rows)]
    return np.full_like(rows, known[0] + np.mean(known - known[0]))  # exact for a constant RDM
