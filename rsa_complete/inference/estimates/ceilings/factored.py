"""Matrices of RDMs by RDMs that are never built, since they grow with the square of the subjects.

A ceiling needs only their diagonal, and each row's weighted sums over two sets of RDMs: those of
the other subjects, and the other sessions of its own. An axis of length 2 holds these two sums.
Arrays run over k groups or samples first, and a k of 1 serves for all.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ....core.arrays import Indices, Values
from ...measures.sums import sum_of_own_subject


class Matrix(Protocol):
    """A symmetric ``(k, n_rdms, n_rdms)``, of which the diagonal is known apart."""

    def sums(self, weights: Values) -> Values:
        """Each row's two sums ``(2, k, n_rdms)``, with ``(k, n_rdms)`` weights for the columns."""


def _sessions(subjects: Indices) -> list[Indices]:
    """The RDMs ``(n_subjects, n_sessions)`` of those who have two, of those who have three, etc."""
    n_sessions = np.bincount(subjects)[subjects]
    by_subject = np.argsort(subjects, kind="stable")
    sizes = np.unique(n_sessions[n_sessions > 1])
    return [by_subject[n_sessions[by_subject] == size].reshape(-1, size) for size in sizes]


class Products:
    """The sum of ``left @ right.T`` over some terms, with factors ``(k, n_rdms, any)``."""

    def __init__(self, subjects: Indices, *terms: tuple[Values, Values]) -> None:
        self._terms = terms
        self.diagonal: Values = np.sum([np.einsum("ksp,ksp->ks", *term) for term in terms], axis=0)

        # Only the small blocks of one subject's sessions are built.
        self._blocks = []
        for rdms in _sessions(subjects):
            each = [left[:, rdms] @ right[:, rdms].swapaxes(2, 3) for left, right in terms]
            self._blocks.append((rdms, np.sum(each, axis=0) * (1 - np.eye(rdms.shape[1]))))

    def _times(self, weights: Values) -> Values:
        """The matrix times ``(k, n_rdms)``."""
        each = []
        for left, right in self._terms:
            if len(left) == 1:  # many samples of the same RDMs: take the cheaper order
                each.append(np.linalg.multi_dot([weights, right[0], left[0].T]))
            else:
                pooled = weights[:, None] @ right
                each.append((pooled @ left.swapaxes(1, 2))[:, 0])
        return np.sum(each, axis=0)

    def rows(self, chosen: Indices) -> Values:
        """The rows ``(k, m, n_rdms)`` of a few RDMs ``(k, m)``."""
        each = [
            np.take_along_axis(left, chosen[..., None], axis=1) @ right.swapaxes(1, 2)
            for left, right in self._terms
        ]
        return np.sum(each, axis=0)

    def sums(self, weights: Values) -> Values:
        """As in `Matrix`."""
        with_all = self._times(weights)
        with_sessions = np.zeros_like(with_all)
        for rdms, block in self._blocks:
            with_sessions[:, rdms] = (block @ weights[:, rdms, None])[..., 0]
        with_others = with_all - with_sessions - weights * self.diagonal
        return np.array([with_others, with_sessions])


def sums_of_weights(weights: Values, subjects: Indices) -> Values:
    """`Matrix.sums` of a matrix of ones."""
    of_subject = sum_of_own_subject(weights, subjects)
    return np.array([weights.sum(axis=1, keepdims=True) - of_subject, of_subject - weights])
