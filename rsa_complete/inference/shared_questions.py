"""The error that subjects share when they answer the same triplets.

Some triplets suit a model better than others. If everyone got the same ones, the subjects' scores
are all too high or too low together, and their scatter cannot show it. With a_s the weights that
subject s gives the Q possible triplets, the mean score has the extra covariance

    (the mean over two subjects s and t of a_s . a_t, less 1 / Q) * the covariance of triplets.

That is nil if each subject gets random triplets of their own, and also if all get every triplet.
"""

from __future__ import annotations

import numpy as np

from ..core.pairs import Array, number_rows
from .choice_scores import Questions
from .shared_errors import SharedError


def _sums(groups: Array, columns: Array) -> Array:
    """``(n_groups, k)``: the sums of ``(n, k)`` in each group."""
    return np.column_stack([np.bincount(groups, column) for column in columns.T])


def error_of_shared_questions(questions: Questions, scores: Array, n_possible: int) -> SharedError:
    """For ``(n_trials, n_models)`` scores, on some of the ``n_possible`` questions."""
    n_models, weight, subject = scores.shape[1], questions.weight, questions.subject
    none = SharedError(np.zeros((n_models, n_models)), np.inf, np.zeros(n_models))
    subject_weight = np.bincount(subject, weight)
    subject_mean = _sums(subject, weight[:, None] * scores) / subject_weight[:, None]
    residuals = weight[:, None] * (scores - subject_mean[subject])

    # A sum over two different subjects is that over any two, less that over each with itself.
    cell = number_rows(questions.number, subject)
    cell_weight = np.bincount(cell, weight)[cell]
    others_weight = np.bincount(questions.number, weight)[questions.number] - cell_weight
    meetings = np.bincount(questions.number, weight * others_weight)
    overlap = meetings.sum() / (1 - np.sum(subject_weight**2))
    if overlap <= (1 + 1e-9) / n_possible or overlap > 1 - 1e-9:
        return none

    by_question, by_cell = _sums(questions.number, residuals), _sums(cell, residuals)
    products = by_question.T @ by_question - by_cell.T @ by_cell
    # The subjects' means have taken up this share of the triplets' effects.
    covariance = products / meetings.sum() / (1 - overlap)
    variances, axes = np.linalg.eigh(covariance)
    covariance = (axes * np.maximum(variances, 0)) @ axes.T
    n_shared = meetings.sum() ** 2 / np.sum(meetings**2)
    extra = (overlap - 1 / n_possible) * covariance
    return none._replace(covariance=extra, dof=max(n_shared - 1, 1))
