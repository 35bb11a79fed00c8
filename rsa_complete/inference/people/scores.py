"""Each person's RDM as z-scores, and what the other people would lead one to expect of it.

Arrays are ``(n_subjects, n_cells, n_pairs)``. A person has one cell, or one for each level of an
effect within people, such as two tasks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.comparisons import FEWEST_SHARED, standardise
from ...core.pairs import number_rows
from ...core.threads import checkpoint
from ...learners.group.smoothing import FINE, Smoother
from ..measures.sums import mean_by_subject, ratio
from ..measures.table import PEARSON, Measure
from ..study.study import Study

# For the smooth part of a consensus, people are left out in so many sets. Chosen for speed.
N_FOLDS = 20


class Scores(NamedTuple):
    """Z-scores with zeros for the gaps, and ones where a pair is known."""

    values: Values
    known: Values

    @classmethod
    def of(
        cls, rows: Values, cells: Indices, n_cells: int = 1, measure: Measure = PEARSON
    ) -> Scores:
        """From RDMs ``(n_rdms, n_pairs)``. Those of one of the ``cells`` are averaged."""
        means = mean_by_subject(rows.astype(np.float64, copy=False), cells)
        values, known = standardise(measure.scores(means), centred=True)
        shape = -1, n_cells, rows.shape[1]
        return cls(values.reshape(shape), known.reshape(shape)).on(1.0)

    @property
    def n_pairs(self) -> Values:
        """``(n_subjects, n_cells)``: how many pairs are known."""
        return self.known.sum(axis=2)

    def centre(self, values: Values) -> Values:
        """Any values on each cell's own pairs, less their mean there."""
        on_own = values * self.known
        mean = ratio(on_own.sum(axis=2), self.n_pairs)
        return on_own - mean[..., None] * self.known

    def on(self, pairs: Values | float) -> Scores:
        """The z-scores within the flagged pairs ``(n_pairs,)``."""
        kept = Scores(self.values, self.known * pairs)
        values = kept.centre(self.values)
        spread = np.sqrt(ratio(np.sum(values**2, axis=2), kept.n_pairs))
        return Scores(ratio(values, spread[..., None]), kept.known)


class Consensus(NamedTuple):
    """The mean RDM of a group, smoothed, and without the person whom it is to judge."""

    of_others: Values  # (n_subjects, 1, n_pairs)
    of_folds: Values  # (n_folds, n_pairs): each without all the people of that fold
    fold: Indices  # (n_subjects,)
    leverage: Values  # (n_subjects, 1, n_pairs): the share that each would have had in the mean


def find_consensus(
    scores: Scores, weights: Values, gains: Values | float = 1.0, smoother: Smoother = FINE
) -> Consensus:
    """The pattern that best gives the scores as ``gains`` times itself, by weighted least squares.

    ``weights`` and ``gains`` are ``(n_subjects, n_cells)``, and near one for a typical person.
    """
    own_total = np.einsum("sc,scp->sp", weights * gains, scores.values)
    own_votes = np.einsum("sc,scp->sp", weights * gains**2, scores.known)
    total, votes = own_total.sum(axis=0), own_votes.sum(axis=0)

    # People often stand in the order of their groups, which the folds must not follow.
    fold = np.random.default_rng(0).permutation(len(own_total)) % N_FOLDS
    geometries, of_folds = [], []
    for number in range(fold.max() + 1):
        checkpoint()
        inside = fold == number
        outside = total - own_total[inside].sum(axis=0), votes - own_votes[inside].sum(axis=0)
        geometries.append(smoother.geometry(*outside))
        of_folds.append(smoother.drawn_toward(geometries[-1], *outside))

    of_others = smoother.drawn_toward(
        np.array(geometries)[fold], total - own_total, votes - own_votes
    )
    leverage = own_votes / (votes + smoother.n_votes)
    return Consensus(of_others[:, None], np.array(of_folds), fold, leverage[:, None])


def slopes(values: Values, predictor: Values) -> Values:
    """The least-squares slope ``(n_subjects, n_cells)`` of each cell, through the origin."""
    squares = np.sum(predictor**2, axis=2)
    is_real = squares > 1e-18  # and no mere rounding error
    return ratio(np.sum(values * predictor, axis=2), squares * is_real)


def scores_of_people(group: Study) -> tuple[Scores, Indices]:
    """The scores of those in a group whose RDMs vary, and those people's numbers in the study."""
    assert group.owners is not None
    scores = Scores.of(group.rows, number_rows(group.owners))
    is_usable = scores.values.any(axis=(1, 2)) & (scores.n_pairs[:, 0] >= FEWEST_SHARED)
    return Scores(*(part[is_usable] for part in scores)), np.unique(group.owners)[is_usable]
