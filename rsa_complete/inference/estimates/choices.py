"""How well RDMs predict triplets and rankings: the models, the ceilings, and their shared error."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Counts, Indices, Mask, Values
from ...core.pairs import number_rows
from ...trials.questions import NO_PAIR, number_questions
from ...trials.shared_noise import BEYOND_CHANCE
from ..measures.sums import ratio, without_negative_variances
from .shared_errors import SharedError

# Distances that differ by less than this share differ only by rounding. Chosen.
TIE = 1e-10
# Each pair's counts start with this many trials at chance, so that one cannot decide. Chosen.
PRIOR_TRIALS = 2.0
WEIGHT_ROUNDING = 1e-9  # the relative error that a sum of weights may have. Chosen.


class Questions(NamedTuple):
    """Trials, or the comparisons that rankings imply, as choices among pairs."""

    options: Indices  # (n_trials, n_options): places in a condensed RDM, the chosen pair first
    number: Indices  # (n_trials,): the same for all trials that asked the same, counted from zero
    subject: Indices  # (n_trials,): counted from zero
    weight: Values  # (n_trials,): each trial's share of the mean over the RDMs

    @property
    def chance(self) -> float:
        """The share of single choices that guessing gets right."""
        return 1 / self.options.shape[1]


def split_into_choices(
    questions: Questions, n_ranked: Counts, is_anchored: bool
) -> tuple[Questions, Indices]:
    """The single choices that some trials hold, and the trial ``(n_choices,)`` of each.

    A triplet is one choice. A ranking puts each of its ``n_ranked`` options before each later or
    unranked one, and those comparisons share the trial's weight.
    """
    options = questions.options
    if not is_anchored or options.shape[1] == 2:
        return questions, np.arange(len(options))
    earlier, later = np.triu_indices(options.shape[1], 1)
    is_implied = (earlier < n_ranked[:, None]) & (options != NO_PAIR)[:, later]
    trial, comparison = np.nonzero(is_implied)
    compared = np.column_stack([options[trial, place[comparison]] for place in (earlier, later)])
    weight = questions.weight / is_implied.sum(axis=1)
    choices = Questions(
        compared, number_questions(compared), questions.subject[trial], weight[trial]
    )
    return choices, trial


def share_predicted(distances: Values) -> Values:
    """For ``(..., n_options)``: one if the first is the shortest, or its part of a tie."""
    shortest = distances.min(axis=-1, keepdims=True)
    is_shortest = distances - shortest <= TIE * np.abs(shortest)
    return is_shortest[..., 0] / is_shortest.sum(axis=-1)


def predicted_by_others(questions: Questions) -> Values:
    """``(n_trials,)``: how well the RDM counted from all other subjects predicts each choice."""
    n_trials, n_options = questions.options.shape
    pair = number_rows(questions.options.ravel())
    own_pair = number_rows(pair, np.repeat(questions.subject, n_options))
    is_chosen = np.tile(np.arange(n_options) == 0, n_trials)

    def of_others(counts: Mask | None) -> Array:
        """For each option, everybody's total for its pair, less the subject's own."""
        return np.bincount(pair, counts)[pair] - np.bincount(own_pair, counts)[own_pair]

    n_chosen = of_others(is_chosen) + PRIOR_TRIALS * questions.chance
    n_shown = of_others(None) + PRIOR_TRIALS
    share_chosen = (n_chosen / n_shown).reshape(n_trials, n_options)
    return share_predicted(-share_chosen)  # the pair that was chosen most counts as the shortest


def predicted_by_majority(questions: Questions) -> Values:
    """``(n_trials,)``: whether each answer was its question's most common. No RDM does better."""
    answer = number_rows(questions.number, questions.options[:, 0])
    votes = np.bincount(answer, questions.weight)
    question_of = np.empty(len(votes), dtype=int)
    question_of[answer] = questions.number
    most_votes = np.zeros(questions.number.max() + 1)
    np.maximum.at(most_votes, question_of, votes)
    is_winner = votes >= (1 - TIE) * most_votes[question_of]
    n_winners = np.bincount(question_of, is_winner)  # answers that tie share the credit
    credit = is_winner / n_winners[question_of]
    return credit[answer]


def _sums(groups: Indices, columns: Values) -> Values:
    """``(n_groups, k)``: the sums of ``(n, k)`` in each group."""
    return np.column_stack([np.bincount(groups, column) for column in columns.T])


def _residuals(questions: Questions, scores: Values) -> Values:
    """The scores ``(n_trials, n_models)`` less their subject's mean, times the trials' weights."""
    subject, weight = questions.subject, questions.weight
    subject_mean = _sums(subject, weight[:, None] * scores) / np.bincount(subject, weight)[:, None]
    return weight[:, None] * (scores - subject_mean[subject])


def between_subjects(keys: Indices, subject: Indices, columns: Values) -> Values:
    """The products ``(k, k)`` of ``(n_trials, k)``, over any two trials of different subjects.

    Two trials count once for each of their ``keys`` ``(n_trials, j)`` that is the same. The sum is
    found as that over any two trials, less that over two of one subject.
    """
    trial = np.nonzero(keys != NO_PAIR)[0]
    key = keys[keys != NO_PAIR]
    by_key = _sums(key, columns[trial])
    by_cell = _sums(number_rows(key, subject[trial]), columns[trial])
    return by_key.T @ by_key - by_cell.T @ by_cell


def error_of_shared_pairs(
    questions: Questions, scores: Values, by_chance: float, n_pairs: int
) -> Values:
    """The covariance ``(n_models, n_models)`` from trials that are alike, but not the same.

    Subjects may get the same anchors and options, each with a filler of their own. Two such scores
    are taken to covary in proportion to the number m of pairs that both trials offer. As in
    `error_of_shared_questions`, only what exceeds the m of random trials counts.
    """
    options, subject = questions.options, questions.subject
    weight = questions.weight[:, None]
    n_offered = np.count_nonzero(options != NO_PAIR, axis=1, keepdims=True)
    same = questions.number[:, None]

    def times_m(columns: Values) -> Values:
        of_same_trials = between_subjects(same, subject, columns * np.sqrt(n_offered))
        return between_subjects(options, subject, columns) - of_same_trials

    sum_of_m = times_m(weight).item()
    mean_m = sum_of_m / (1 - np.sum(np.bincount(subject, questions.weight) ** 2))
    typical = questions.weight @ n_offered[:, 0]
    expected = max(typical * (typical / n_pairs - by_chance), 0)
    excess = mean_m - expected

    # The couples of different questions that share a pair by chance are about a Poisson count.
    n_questions = 1 / np.sum(np.bincount(questions.number, questions.weight) ** 2)
    if excess <= BEYOND_CHANCE * np.sqrt(2 * expected) / n_questions + WEIGHT_ROUNDING:
        return np.zeros((scores.shape[1],) * 2)

    # m^2 = m + m (m - 1), and the second part counts the couples of pairs that both trials offer.
    in_order = np.sort(options, axis=1)
    first, second = (in_order[:, end] for end in np.triu_indices(options.shape[1], 1))
    couples = number_rows(first.ravel(), second.ravel()).reshape(first.shape)
    of_couples = 2 * between_subjects(np.where(first == NO_PAIR, NO_PAIR, couples), subject, weight)
    of_couples -= between_subjects(same, subject, weight * np.sqrt(n_offered * (n_offered - 1)))
    for_each_pair = times_m(_residuals(questions, scores)) / (sum_of_m + of_couples.item())
    return excess * without_negative_variances(for_each_pair)


class Overlap(NamedTuple):
    """How often two subjects got the same question, within and between k weighted means."""

    weight: Values  # (k, k): that of all such couples of trials
    share: Values  # (k, k): their share of all the couples of two subjects' trials

    @property
    def questions_vary(self) -> Mask:
        """Whether there are several questions. One alone cannot show how they differ."""
        return self.share < 1 - WEIGHT_ROUNDING

    def excess(self, by_chance: float) -> Values:
        """The share beyond that of random questions."""
        excess = self.share - by_chance
        return np.where(np.abs(excess) > WEIGHT_ROUNDING * by_chance, excess, 0)

    def question_effects(self, products: Values) -> Values:
        """The covariance of the questions' effects, from those couples' products of residuals."""
        has_couples = self.weight > WEIGHT_ROUNDING * np.abs(self.weight).max()
        # Taking off the subjects' means also took off this share of the effects.
        left = self.weight * (1 - self.share)
        return ratio(products, left * has_couples * self.questions_vary)


def find_overlap(question: Indices, subject: Indices, weights: Values) -> Overlap:
    """The `Overlap` of the means with the ``weights`` ``(n_trials, k)``."""
    of_same_question = between_subjects(question[:, None], subject, weights)
    of_any_question = between_subjects(np.zeros_like(question)[:, None], subject, weights)
    return Overlap(of_same_question, ratio(of_same_question, of_any_question))


def error_of_shared_questions(
    questions: Questions, scores: Values, by_chance: float
) -> SharedError:
    """The shared error of ``(n_trials, n_models)`` scores. ``by_chance`` is 1 / Q below.

    Some triplets suit a model better than others. If everyone got the same ones, the subjects'
    scores are all too high or too low together, and their scatter cannot show it. Triplets are
    therefore a random effect, crossed with subjects. It adds this to the covariance of the models'
    mean scores:

        (overlap - 1 / Q) * the covariance of the triplets' effects.

    Q is the number of possible triplets. The overlap is the chance that two trials of two different
    subjects asked the same triplet, so it is 1 / K if everyone answered the same K triplets. It is
    1 / Q, and nothing is added, if each subject got random triplets of their own or all got every
    one. For rankings, an anchor with its set of options takes the place of a triplet.

    All sums run over the pairs of trials in which two different subjects got the same question.
    """
    question, subject, weight = questions.number, questions.subject, questions.weight
    n_models = scores.shape[1]
    no_error = SharedError(np.zeros((n_models, n_models)), np.inf, np.zeros(n_models))

    overlap = find_overlap(question, subject, weight[:, None])
    excess = overlap.excess(by_chance).item()
    if excess <= 0 or not overlap.questions_vary.item():
        return no_error

    # Two subjects' residuals on one question have only that question's effect in common.
    products = between_subjects(question[:, None], subject, _residuals(questions, scores))
    # An estimate by moments can fall below zero by chance.
    of_questions = without_negative_variances(overlap.question_effects(products))

    cell = number_rows(question, subject)  # one subject's trials of one question
    others_weight = np.bincount(question, weight)[question] - np.bincount(cell, weight)[cell]
    shared_weight = np.bincount(question, weight * others_weight)  # (n_questions,)
    n_shared = shared_weight.sum() ** 2 / np.sum(shared_weight**2)  # Kish's effective number
    return no_error._replace(covariance=excess * of_questions, dof=max(n_shared - 1, 1))


def error_of_two_sides(
    questions: Questions, errors: Values, weights: Values, by_chance: float
) -> tuple[Values, float]:
    """The variance ``(n_models,)`` that shared questions add to a difference, and its dof.

    The difference is that of two means with the ``weights`` ``(n_trials, 2)``, and ``errors``
    ``(n_trials, n_models)`` are the scores less those of their RDMs, up to a constant. What the two
    sides have in common cancels. A list of questions for each side does not.
    """
    question, subject = questions.number, questions.subject
    overlap = find_overlap(question, subject, weights)
    residuals = errors - errors.mean(axis=0)
    subtraction = np.array([1, -1])

    variances = []
    for of_model in residuals.T:
        products = between_subjects(question[:, None], subject, weights * of_model[:, None])
        of_sides = overlap.excess(by_chance) * overlap.question_effects(products)  # (2, 2)
        variances.append(subtraction @ of_sides @ subtraction)

    n_questions = ratio(1.0, overlap.share.diagonal().max(), np.inf)  # in the shorter list
    return np.array(variances), max(float(n_questions) - 1, 1)
