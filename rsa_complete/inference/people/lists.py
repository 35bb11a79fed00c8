"""Whether the levels of an effect were given different pairs or trials, and what to say then.

People at one level then overlap more with each other than with people at another level. That excess
is measured against the variance that the difference of the two levels' means has anyway.
"""

from __future__ import annotations

from math import prod

import numpy as np

from ...core.arrays import Indices, Values
from ...trials.frames import ChoiceTrials
from ...trials.questions import number_questions, offered_pairs
from ..estimates.choices import find_overlap
from ..measures.sums import ratio, sampling_weights
from ..study.study import Study
from .layouts import Layout
from .model_contrasts import trial_weights
from .scores import Scores

OWN_PAIRS = (
    "The levels were given different lists or kinds of pairs. p_value allows for that, and rests "
    "on the pairs that they have in common. But effect_size, agreement and p_noise compare unlike "
    "pairs, and may be far off. Do not report those."
)
OWN_TRIALS = (
    "The people at one level got the same trials more often than people at different levels did. "
    "Their counted RDMs then differ for that reason alone, so this test rejects too often. "
    "Contrast models on the table of trials, which allows for that."
)
SAME_TRIALS = (
    "These RDMs were counted from trials that the subjects had in common. This test holds only if "
    "every level got the same ones. Pass the table of trials, and that is checked."
)
SEVERAL_LISTS = (
    "These RDMs were counted from trials that the subjects had in common. People who got the same "
    "trials look alike for that reason, so lists of trials show up as clusters. Pass the table of "
    "trials, and name its column of lists in by= if there were several."
)
NOT_ONE_LIST = (
    "Two people had {share:.0%} of their trials in common, on average. People who got the same "
    "trials look alike for that reason, so lists of trials show up as clusters. If there were "
    "several, name their column in by=. Trials that were missed at random make no clusters."
)
# There was one list if two people have this share of their questions in common. Chosen, so that a
# few trials may be missed, or drawn at random.
ONE_LIST = 0.9
# Lists matter if they add this share to the variance of a difference. Chosen, well above what
# random pairs give a small study.
LISTS_MATTER = 0.75


def _matters(overlap: Values, weights: Values) -> bool:
    """From the ``overlap`` ``(2, 2)`` within and between two sides, and each value's weight."""
    return bool(np.trace(overlap) - 2 * overlap[0, 1] > LISTS_MATTER * np.sum(weights**2))


def of_pairs(scores: Scores, layout: Layout) -> list[str]:
    """What to say if the levels have different pairs."""
    shares = sampling_weights(scores.known)
    for sides in layout.sides:
        own = sides.swapaxes(1, 2) @ shares  # (n_subjects, 2, n_pairs)
        total, sizes = own.sum(axis=0), own.sum(axis=2)
        shared = total @ total.T - np.tensordot(own, own, axes=((0, 2), (0, 2)))
        if _matters(ratio(shared, 1 - sizes.T @ sizes), own):
            return [OWN_PAIRS]
    return []


def _questions_in(group: Study, found: ChoiceTrials) -> tuple[Indices, Indices]:
    """For each of the group's trials, the number of its question and the row of its RDM."""
    row_of_place = np.full(prod(found.trials.shape), -1)
    row_of_place[group.places] = np.arange(len(group.places))
    rows = row_of_place[found.trials.owners]
    is_in_group = rows >= 0
    return number_questions(offered_pairs(found)[is_in_group]), rows[is_in_group]


def of_lists(group: Study, found: ChoiceTrials | None) -> list[str]:
    """What to say if some people may have got the same trials, and others did not."""
    if not group.has_same_trials:
        return []
    if found is None:
        return [SEVERAL_LISTS]
    questions, rdms = _questions_in(group, found)
    asked = np.unique(np.column_stack([group.subjects[rdms], questions]), axis=0)
    n_people = np.bincount(asked[:, 1])  # who got each question
    # For each question that someone got, this is the share of the other people who got it too.
    share_in_common = np.sum(n_people * (n_people - 1)) / (len(asked) * (group.n_subjects - 1))
    return [] if share_in_common >= ONE_LIST else [NOT_ONE_LIST.format(share=share_in_common)]


def of_trials(group: Study, layout: Layout, found: ChoiceTrials | None) -> list[str]:
    """What to say if RDMs were counted from trials that may differ between the levels."""
    if not group.has_same_trials:
        return []
    if found is None:
        return [SAME_TRIALS]
    assert group.owners is not None
    questions, rdms = _questions_in(group, found)
    for sides in layout.sides:
        weights = trial_weights(rdms, sides, layout, len(group.rows))
        overlap = find_overlap(questions, group.owners[rdms], weights).share
        if _matters(overlap, weights):
            return [OWN_TRIALS]
    return []
