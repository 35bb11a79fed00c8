"""A quick smooth mean of a sparse group, whose members share few pairs but one geometry."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Values
from ...core.pairs import to_square, to_vector

N_STEPS = 3  # in which the low-rank fit is renewed. Tuned; more change little.
# Errors on pairs that share a condition are alike, so any number of pairs is worth at most this
# many independent ones. Tuned.
MOST_INDEPENDENT = 300
FEWEST_MEMBERS = 3  # for a consensus. Derived: of two who disagree, neither is the odd one.


def _low_rank(vector: Values, rank: int) -> Values:
    """The main components of ``(n_pairs,)``, each shrunk by the size of the first one left out."""
    square = to_square(vector)
    # Subspace iteration finds them far sooner than a full decomposition (Halko et al., 2011).
    basis = np.random.default_rng(0).normal(size=(len(square), rank + 8))
    for _ in range(4):
        basis = np.linalg.qr(square @ basis)[0]
    spectrum, rotation = np.linalg.eigh(basis.T @ square @ basis)
    main = np.argsort(-np.abs(spectrum))[: rank + 1]
    spectrum, axes = spectrum[main], basis @ rotation[:, main]
    shrunk = np.sign(spectrum) * (np.abs(spectrum) - np.abs(spectrum[-1]))
    return to_vector((axes * shrunk) @ axes.T)


class Smoother(NamedTuple):
    """A fit of this rank, which counts as so many members on each pair.

    The methods take the weighted sums of z-scores ``total``, and the summed weights ``votes``.
    """

    rank: int
    n_votes: int

    def drawn_toward(self, geometry: Values, total: Values, votes: Values) -> Values:
        """The means ``total / votes``, drawn toward the ``geometry`` as far as votes are few."""
        return (total + self.n_votes * geometry) / (votes + self.n_votes)

    def geometry(self, total: Values, votes: Values) -> Values:
        """The low-rank fit ``(n_pairs,)``."""
        geometry: Values = np.zeros(len(total))
        for _ in range(N_STEPS):
            geometry = _low_rank(self.drawn_toward(geometry, total, votes), self.rank)
        return geometry

    def mean(self, total: Values, votes: Values) -> Values:
        """Each pair's mean ``(n_pairs,)``, drawn toward the low-rank fit."""
        return self.drawn_toward(self.geometry(total, votes), total, votes)


# The main axes tell best who was careless, but people differ in the details too. Both tuned.
COARSE = Smoother(rank=4, n_votes=5)
FINE = Smoother(rank=8, n_votes=3)
