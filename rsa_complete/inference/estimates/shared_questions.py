"""The error that subjects share when they answer the same triplets.

Some triplets suit a model better than others. If everyone got the same ones, the subjects' scores
are all too high or too low together, and their scatter cannot show it. Triplets are therefore a
random effect, crossed with subjects. It adds this to the covariance of the models' mean scores:

    (overlap - 1 / Q) * the covariance of the triplets' effects.

Q is the number of possible triplets. The overlap is the chance that two trials of two different
subjects asked the same triplet, so it is 1 / K if everyone answered the same K triplets. It is
1 / Q, and nothing is added, if each subject got random triplets of their own or all got every one.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Indices, Values
from ...core.pairs import number_rows
from ..measures.sums import without_negative_variances
from .choice_scores import Questions
from .shared_errors import SharedError

ROUNDING = 1e-9  # the relative error that a sum of weights may have. Chosen.


def _sums(groups: Indices, columns: Values) -> Values:
    """``(n_groups, k)``: the sums of ``(n, k)`` in each group."""
    return np.column_stack([np.bincount(groups, column) for column in columns.T])


def error_of_shared_questions(questions: Questions, scores: Values, n_possible: int) -> SharedError:
    """The shared error of ``(n_trials, n_models)`` scores, on some of ``n_possible`` questions.

    All sums run over the pairs of trials in which two different subjects got the same question.
    Each is found as the sum over any two such trials, less that over two of one subject.
    """
    question = questions.number
    subject = questions.subject
    weight = questions.weight
    cell = number_rows(question, subject)  # one subject's trials of one question
    n_models = scores.shape[1]
    no_error = SharedError(np.zeros((n_models, n_models)), np.inf, np.zeros(n_models))

    own_weight = np.bincount(cell, weight)[cell]
    others_weight = np.bincount(question, weight)[question] - own_weight
    shared_weight = np.bincount(question, weight * others_weight)  # (n_questions,)
    subject_weight = np.bincount(subject, weight)
    overlap = shared_weight.sum() / (1 - np.sum(subject_weight**2))
    is_by_chance = overlap <= (1 + ROUNDING) / n_possible
    is_one_question = overlap > 1 - ROUNDING  # then nothing shows how questions differ
    if is_by_chance or is_one_question:
        return no_error

    # Two subjects' residuals on one question have only that question's effect in common.
    subject_sum = _sums(subject, weight[:, None] * scores)
    subject_mean = subject_sum / subject_weight[:, None]
    residuals = weight[:, None] * (scores - subject_mean[subject])
    by_question = _sums(question, residuals)
    by_cell = _sums(cell, residuals)
    products = by_question.T @ by_question - by_cell.T @ by_cell

    # Taking off the subjects' means also took off the share `overlap` of those effects.
    of_questions = products / shared_weight.sum() / (1 - overlap)
    # An estimate by moments can fall below zero by chance.
    of_questions = without_negative_variances(of_questions)

    covariance = (overlap - 1 / n_possible) * of_questions
    n_shared = shared_weight.sum() ** 2 / np.sum(shared_weight**2)  # Kish's effective number
    return no_error._replace(covariance=covariance, dof=max(n_shared - 1, 1))
