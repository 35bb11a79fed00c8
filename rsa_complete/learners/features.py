"""How features enter the learners, each time with a weight that the data set.

Their distances are covariates of the pairs, and their main directions guide the embedding's
axes. A kernel regression on them finds what the embedding missed.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from ..core.features import Features, FeatureSet
from ..core.pairs import Array, to_square
from .embedding import Basis, Covariate, Posterior, sample_embedding
from .kernel_ridge import as_prior, leading_basis
from .scaling import double_centre

MOST_DIRECTIONS = 64
COVARIATE_PRIOR = 0.1, 0.4  # mean and SD of a weight, in SDs of the data per SD of the distances
FEW_FEATURES = 5
KERNEL_PENALTY = 0.15


def feature_covariates(features: Features, spread: float) -> list[Covariate]:
    """Each source's distances, for data with this SD."""
    varying = [source.distances for source in features if np.ptp(source.distances) > 0]
    mean, sd = COVARIATE_PRIOR
    return [Covariate(d * (spread / d.std()), mean / len(varying), sd) for d in varying]


def feature_nearness(features: Features, n_pairs: int) -> Array:
    """``(c, n_pairs)``: how close each source has the two conditions of a pair, as z-scores."""
    scaled = [covariate.values for covariate in feature_covariates(features, 1.0)]
    return np.reshape([own.mean() - own for own in scaled], (-1, n_pairs)).astype(np.float32)


def _unit_variance(kernel: Array) -> Array:
    """An ``(n, n)`` kernel, scaled to a variance of one across the conditions."""
    return kernel / (np.trace(double_centre(kernel)) / len(kernel) or 1.0)


def _smooth_kernel(source: FeatureSet) -> Array:
    """Conditions are alike when their features are close."""
    squares = to_square(scipy.spatial.distance.pdist(source.points, "sqeuclidean"))
    return np.exp(-squares / (squares.mean() or 1.0))


def _mixed_kernel(source: FeatureSet) -> Array:
    """A few features, such as coordinates, may act through a curve; many need none."""
    linear = source.points @ source.points.T
    curved = FEW_FEATURES / (FEW_FEATURES + source.points.shape[1])
    return (1 - curved) * _unit_variance(linear) + curved * _unit_variance(_smooth_kernel(source))


def feature_basis(features: Features) -> Basis | None:
    """The directions that the features span, as a guide for the embedding's axes."""
    if not features:
        return None
    return as_prior(np.mean([*map(_mixed_kernel, features)], axis=0), MOST_DIRECTIONS)


def feature_kernel(features: Features) -> Basis:
    """The basis for `smooth_residual` in which conditions with like features have like rows."""
    return leading_basis(np.mean([*map(_smooth_kernel, features)], axis=0))


def sample_with_features(
    vector: Array,
    steps: int,
    rng: np.random.Generator,
    features: Features,
    basis: Basis | None = None,
    **options: Any,
) -> Posterior:
    """`sample_embedding` with the features; ``basis`` is theirs, if it was made already."""
    covariates = feature_covariates(features, float(np.nanstd(vector)) if features else 1.0)
    covariates += options.pop("covariates", [])
    basis = basis or feature_basis(features)
    return sample_embedding(vector, steps, rng, covariates=covariates, basis=basis, **options)
