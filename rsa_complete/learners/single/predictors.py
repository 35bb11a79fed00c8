"""The learners that predict one RDM from its own pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Values
from ...core.options import Options
from ...core.pairs import count_conditions, degrees
from ...core.threads import map_threads
from ..blending.blend import Predictions, fit_blend
from ..blending.folds import Fit, condition_folds, pair_folds
from ..medians.shuffled import fill_in_any_order
from .embedding import Basis, Posterior, check_chains
from .features import KERNEL_PENALTY, feature_basis, feature_kernel, sample_with_features
from .kernel_ridge import distance_kernel, leading_basis, profile_kernel, smooth_residual

# With fewer observed pairs, the learners hardly beat the observed mean. Tuned.
FEWEST_PAIRS = 7
# In an RDM of up to this many pairs, held-out errors hardly improve on the default weights. Tuned.
MOST_UNWEIGHED = 160
# The share of the embedding that the kernel regression on features starts from. Tuned.
FEATURE_TRUST = 0.5
# The learners' weights without evidence. Tuned.
DEFAULT_WEIGHTS = {"embedding": 0.5, "profile": 0.35, "neighbour": 0.15}
# The geometric rule knows where zero lies, which counts while the pairs are too few to show it.
# This is its default weight, by the number of known partners that a typical condition has. Tuned.
RULE_WEIGHTS = {2.5: 0.7, 3: 0.45, 4: 0.3, 7: 0.15}
# With more conditions than this, or with more partners, the rule adds nothing. Tuned.
MOST_CONDITIONS = 40
# The weights with features: for pairs of seen conditions, and for pairs with an unseen one. Tuned.
FEATURE_WEIGHTS = {
    "embedding": (0.55, 0.6),
    "profile": (0.2, 0.1),
    "neighbour": (0.05, 0.0),
    "features": (0.2, 0.3),
}


class Refinement(NamedTuple):
    """The settings of one kernel regression."""

    kernel: Callable[[Values, float], Values]
    reach: float
    penalty: float
    kept: float  # how much of the first fit is kept, rather than fitted anew


# Tuned.
REFINEMENTS = {
    "profile": Refinement(profile_kernel, reach=0.8, penalty=0.03, kept=0.3),
    "neighbour": Refinement(distance_kernel, reach=2.0, penalty=0.04, kept=0.5),
}


def refine(vector: Values, first_fit: Values, name: str) -> Values:
    """Kernel ridge regression of ``(n_pairs,)``, with a kernel taken from the first fit."""
    kernel, reach, penalty, kept = REFINEMENTS[name]
    filled = np.where(np.isnan(vector), first_fit, vector)
    basis = leading_basis(kernel(filled, reach))
    expected = kept * first_fit + (1 - kept) * np.nanmean(vector)
    return smooth_residual(vector, expected, basis, penalty)


class ChainPlan(NamedTuple):
    """How many chains the final fit gets, and how long they and a fold's one chain are."""

    n_chains: int
    steps: int
    fold_steps: int


def plan_chains(n_pairs: int) -> ChainPlan:
    """Several short chains cover more configurations than one long one.

    A small RDM settles soon, and a large one leaves less room for doubt. The numbers were tuned for
    accuracy against time.
    """
    n_conditions = count_conditions(n_pairs)
    if n_conditions <= 25:
        return ChainPlan(n_chains=5, steps=500, fold_steps=500)
    if n_conditions <= 200:
        return ChainPlan(n_chains=3, steps=1500, fold_steps=800)
    if n_conditions <= 400:
        return ChainPlan(n_chains=2, steps=1500, fold_steps=800)
    return ChainPlan(n_chains=1, steps=1050, fold_steps=560)


def _weight_of_rule(vector: Values, zero: float) -> float:
    """The geometric rule's default share of the blend. It cannot take negative distances."""
    n_conditions = count_conditions(len(vector))
    n_partners = 2 * np.count_nonzero(~np.isnan(vector)) / n_conditions
    is_small = n_conditions <= MOST_CONDITIONS and n_partners <= max(RULE_WEIGHTS)
    if not is_small or np.nanmin(vector) < zero:
        return 0.0
    return float(np.interp(n_partners, list(RULE_WEIGHTS), list(RULE_WEIGHTS.values())))


def _default_weights(
    vector: Values, zero: float, options: Options, weights: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """The learners that take part, with their weights for both kinds of pair."""
    if options.features:
        return FEATURE_WEIGHTS
    of_rule = _weight_of_rule(vector, zero)
    weights = {name: (1 - of_rule) * weight for name, weight in weights.items()}
    if of_rule:
        weights["geometric"] = of_rule
    return {name: (weight, weight) for name, weight in weights.items()}


def _run_chains(
    vector: Values, fold: int, guide: Basis | None, options: Options
) -> list[Posterior]:
    """The embedding's chains: one in a fold, and several in the final fit, which is fold 0."""
    n_chains, steps, fold_steps = plan_chains(len(vector))
    if fold:
        n_chains, steps = 1, fold_steps

    def run_chain(chain: int) -> Posterior:
        rng = np.random.default_rng([options.seed, fold, chain])
        return sample_with_features(vector, steps, rng, options.features, guide)

    chains = map_threads(run_chain, range(n_chains), options.n_threads)
    if not fold:
        check_chains(chains)
    return chains


def blend_learners(
    vector: Values, zero: float, options: Options, weights: Mapping[str, float], validated: bool
) -> Fit:
    """Complete one standardised vector with these learners. A distance of 0 has the value ``zero``.

    Pairs are held out if the fit is to be ``validated``, or if the weights can learn from them.
    """
    features = options.features
    guide = feature_basis(features)
    kernel = feature_kernel(features) if features else None
    defaults = _default_weights(vector, zero, options, weights)

    def predict(training: Values, fold: int) -> Predictions:
        chains = _run_chains(training, fold, guide, options)
        mean = np.mean([chain.mean for chain in chains], axis=0)
        variance = np.mean([chain.variance + chain.noise for chain in chains], axis=0)

        guesses = {"embedding": mean}
        for name in REFINEMENTS:
            if name in defaults:
                guesses[name] = refine(training, mean, name)
        if kernel:
            expected = FEATURE_TRUST * mean
            guesses["features"] = smooth_residual(training, expected, kernel, KERNEL_PENALTY)
        if "geometric" in defaults:
            rng = np.random.default_rng([options.seed, fold])
            by_rule = zero + fill_in_any_order(training - zero, rng)
            guesses["geometric"] = np.where(np.isnan(by_rule), mean, by_rule)
        return Predictions(guesses, variance)

    def learners(rows: Values, fold: int) -> Callable[[int], Predictions]:
        return lambda rdm: predict(rows[rdm], fold)

    known = ~np.isnan(vector[None])
    rng = np.random.default_rng(options.seed)
    learn = bool(features) or len(vector) > MOST_UNWEIGHED
    folds = []
    if learn or validated:
        folds += pair_folds(known, rng, connected=True)
    if features and not degrees(known[0]).all():
        folds += condition_folds(known, rng)

    fit = fit_blend(vector[None], learners, defaults, folds, options.n_threads, learn=learn)
    return fit._replace(weights=[{"geometric": 0.0, **own} for own in fit.weights])


def fill_with_mean(rows: Values) -> Values:
    """The observed mean for every pair of ``(n_rdms, n_pairs)``."""
    known = rows[~np.isnan(rows)]
    return np.full_like(rows, known[0] + np.mean(known - known[0]))  # exact for a constant RDM
