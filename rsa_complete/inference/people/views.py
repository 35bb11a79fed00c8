"""People's errors, seen along the main axes of their group's space.

Two sparse people share few pairs, but all their pairs speak of the same few axes. So these views
find differences that a comparison pair by pair would miss. Each person is seen along axes that come
from other people, for the reason given in `departures`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Values
from ...core.pairs import double_centre, pair_ends, to_square
from ...core.threads import checkpoint
from ..measures.sums import ratio
from .departures import DEGREE
from .scores import Consensus

N_AXES = 4  # Tuned, on real groups; 4 to 6 do about equally well.


class Space(NamedTuple):
    """The axes for the people of one fold."""

    axes: Values  # (n_conditions, 1 + n_axes), orthonormal; the first is constant
    stretches: Values  # (n_pairs, n_axes): how the RDM changes if an axis is given more weight


def _classical_scaling(rdm: Values) -> tuple[Values, Values]:
    """The main axes ``(n_conditions, n_axes)`` at a length of one, and the conditions' places."""
    products = -double_centre(to_square(rdm))
    n = len(products)
    n_axes = min(N_AXES, n // 2)
    sizes, axes = scipy.linalg.eigh(products, subset_by_index=(n - n_axes, n - 1))
    return axes, axes * np.sqrt(np.maximum(sizes, 0))


def _stretches(places: Values, rdm: Values) -> Values:
    """The slope of each distance in each axis's weight, less what another scale would give too."""
    first, second = pair_ends(len(places))
    squares = (places[first] - places[second]) ** 2
    changes = ratio(squares, np.sqrt(squares.sum(axis=1, keepdims=True)))
    scales = np.linalg.qr(np.vander(rdm, 1 + DEGREE))[0]
    changes -= scales @ (scales.T @ changes)
    return ratio(changes, np.linalg.norm(changes, axis=0))


def spaces_of_folds(consensus: Consensus) -> list[Space]:
    """Each fold's space, turned so that an axis means the same in all of them."""
    _, common = _classical_scaling(consensus.of_folds.mean(axis=0))
    constant = np.full((len(common), 1), len(common) ** -0.5)
    spaces = []
    for rdm in consensus.of_folds:
        checkpoint()
        axes, places = _classical_scaling(rdm)
        turn, _ = scipy.linalg.orthogonal_procrustes(places, common)
        spaces.append(Space(np.hstack([constant, axes @ turn]), _stretches(places @ turn, rdm)))
    return spaces


def along_axes(errors: Values, consensus: Consensus) -> tuple[Values, Values]:
    """Two views of ``(n_subjects, k, n_pairs)`` errors.

    Returns
    -------
    shifts : ``(n_subjects, n_conditions, k * (1 + n_axes))``
        How far each condition seems to have moved along each axis.
    stretches : ``(n_subjects, k * n_axes)``
        How much more weight each axis seems to have.
    """
    spaces = spaces_of_folds(consensus)
    shifts, stretches = [], []
    for own, fold in zip(errors, consensus.fold, strict=True):
        space = spaces[fold]
        shifts.append(np.hstack([to_square(row) @ space.axes for row in own]))
        stretches.append(np.ravel(own @ space.stretches))
    return np.array(shifts), np.array(stretches)
