"""How features enter the learners, each time with a weight that the data set.

Their distances are covariates of the pairs, and their main directions guide the embedding's
axes. A kernel regression on them finds what the embedding missed.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ...core.arrays import Values
from ...core.features import Features, FeatureSet
from ...core.pairs import double_centre, to_square
from .embedding import Basis, Covariate, Posterior, sample_embedding
from .kernel_ridge import as_prior, leading_basis

# At most this many directions of the features guide an embedding. Chosen, to bound the time.
MOST_DIRECTIONS = 64
# The mean and SD of a covariate's weight, in SDs of the data per SD of the distances. Tuned.
COVARIATE_PRIOR = 0.1, 0.4
# With this many features, the curved kernel counts as much as the linear one. Tuned.
FEW_FEATURES = 5
# The ridge penalty of the kernel regression on the features. Tuned.
KERNEL_PENALTY = 0.15


def feature_covariates(features: Features, spread: float) -> list[Covariate]:
    """Each source's distances, for data with this SD."""
    varying = [source.distances for source in features if np.ptp(source.distances) > 0]
    mean, sd = COVARIATE_PRIOR
    covariates = []
    for distances in varying:
        scaled = distances * (spread / distances.std())
        covariates.append(Covariate(scaled, mean / len(varying), sd))
    return covariates


def feature_nearness(features: Features, n_pairs: int) -> Values:
    """``(c, n_pairs)``: how close each source has the two conditions of a pair, as z-scores."""
    scaled = [covariate.values for covariate in feature_covariates(features, 1.0)]
    nearness = [distances.mean() - distances for distances in scaled]
    return np.reshape(nearness, (-1, n_pairs)).astype(np.float32)


def _unit_variance(kernel: Values) -> Values:
    """An ``(n, n)`` kernel, scaled to a variance of one across the conditions."""
    return kernel / (np.trace(double_centre(kernel)) / len(kernel) or 1.0)


def _smooth_kernel(source: FeatureSet) -> Values:
    """Conditions are alike when their features are close."""
    squares = to_square(scipy.spatial.distance.pdist(source.points, "sqeuclidean"))
    return np.exp(-squares / (squares.mean() or 1.0))


def _mixed_kernel(source: FeatureSet) -> Values:
    """A few features, such as coordinates, may act through a curve; many need none."""
    linear = source.points @ source.points.T
    curved = FEW_FEATURES / (FEW_FEATURES + source.points.shape[1])
    return (1 - curved) * _unit_variance(linear) + curved * _unit_variance(_smooth_kernel(source))


def feature_basis(features: Features) -> Basis | None:
    """The directions that the features span, as a guide for the embedding's axes."""
    if not features:
        return None
    kernels = [_mixed_kernel(source) for source in features]
    return as_prior(np.mean(kernels, axis=0), MOST_DIRECTIONS)


def feature_kernel(features: Features) -> Basis:
    """The basis for `smooth_residual` in which conditions with like features have like rows."""
    kernels = [_smooth_kernel(source) for source in features]
    return leading_basis(np.mean(kernels, axis=0))


def sample_with_features(
    vector: Values,
    steps: int,
    rng: np.random.Generator,
    features: Features,
    basis: Basis | None = None,
    *,
    weights: Values | None = None,
    covariates: Sequence[Covariate] = (),
    n_draws: int = 0,
) -> Posterior:
    """`sample_embedding` with the features. Without a ``basis``, theirs guides the axes."""
    if features:
        covariates = [*feature_covariates(features, float(np.nanstd(vector))), *covariates]
    basis = basis or feature_basis(features)
    return sample_embedding(
        vector, steps, rng, weights=weights, covariates=covariates, basis=basis, n_draws=n_draws
    )
