"""A quick smooth mean of a sparse group, whose members share few pairs but one geometry."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...core.pairs import to_square, to_vector

# The mean is smoothed by a fit of this rank, which counts as so many members on each pair, and is
# renewed so often. Tuned; results change little from rank 4 to 8 and from 2 to 5 votes.
RANK = 8
SMOOTH_VOTES = 3
SMOOTH_STEPS = 3


def _low_rank(vector: Values) -> Values:
    """The main components of ``(n_pairs,)``, each shrunk by the size of the first one left out."""
    square = to_square(vector)
    # Subspace iteration finds them far sooner than a full decomposition (Halko et al., 2011).
    basis = np.random.default_rng(0).normal(size=(len(square), 2 * RANK))
    for _ in range(4):
        basis = np.linalg.qr(square @ basis)[0]
    spectrum, rotation = np.linalg.eigh(basis.T @ square @ basis)
    main = np.argsort(-np.abs(spectrum))[: RANK + 1]
    spectrum, axes = spectrum[main], basis @ rotation[:, main]
    shrunk = np.sign(spectrum) * (np.abs(spectrum) - np.abs(spectrum[-1]))
    return to_vector((axes * shrunk) @ axes.T)


def drawn_toward(geometry: Values | float, total: Values, votes: Values) -> Values:
    """The means ``total / votes``, each drawn toward the ``geometry`` as far as votes are few."""
    return (total + SMOOTH_VOTES * geometry) / (votes + SMOOTH_VOTES)


def fit_geometry(total: Values, votes: Values) -> Values:
    """A low-rank fit ``(n_pairs,)`` to z-scores, given their weighted sums and summed weights."""
    geometry: Values = np.zeros(len(total))
    for _ in range(SMOOTH_STEPS):
        geometry = _low_rank(drawn_toward(geometry, total, votes))
    return geometry


def smooth_mean(total: Values, votes: Values) -> Values:
    """Each pair's mean ``(n_pairs,)``, drawn toward the low-rank fit."""
    return drawn_toward(fit_geometry(total, votes), total, votes)
