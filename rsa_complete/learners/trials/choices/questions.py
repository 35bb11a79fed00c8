"""Trials as questions and answers. The copies of a question are counted and held out together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Counts, Indices
from ....core.pairs import number_rows
from ..fits import Task


class Choices(NamedTuple):
    """Trials with up to k items. Only anchored ones have more than three; short rows end in -1."""

    items: Indices  # (n_trials, k), in the order in which they were chosen
    n_ranked: Counts  # (n_trials,): the number of choices that each trial holds
    task: Task
    n_items: int
    shape: tuple[int, ...]  # of the stack of RDMs, such as (n_subjects, n_sessions)
    owners: Indices  # (n_trials,): each trial's flat place in that stack

    @property
    def are_triplets(self) -> bool:
        """Whether no trial has more than three items."""
        return self.items.shape[1] == 3

    @property
    def is_anchored(self) -> bool:
        """Whether each trial's first item is an anchor, with which the others are compared."""
        return self.task == "anchored"

    @property
    def options_per_triplet(self) -> int:
        """How many pairs of a triplet can be chosen."""
        return 2 if self.is_anchored else 3

    def option_ends(self) -> tuple[Indices, Indices]:
        """The two items ``(n_trials, n_options)`` of each pair on offer, the lower number first."""
        if self.is_anchored:
            first, second = self.items[:, :1], self.items[:, 1:]
        else:
            first, second = self.items[:, [0, 0, 1]], self.items[:, [1, 2, 2]]
        return np.minimum(first, second), np.maximum(first, second)


def merge_copies(choices: Choices) -> tuple[Choices, Indices]:
    """The different answers of each RDM, in an order of their own, and how often each was given."""
    items = choices.items.copy()
    if not choices.is_anchored:
        items[:, :2].sort(axis=1)
    answers = number_rows(choices.owners, *items.T, choices.n_ranked)
    example = np.empty(answers.max() + 1, np.intp)
    example[answers] = np.arange(len(answers))
    merged = choices._replace(
        items=items[example], n_ranked=choices.n_ranked[example], owners=choices.owners[example]
    )
    return merged, np.bincount(answers)


def number_questions(choices: Choices) -> Indices:
    """``(n_trials,)``: one number for the trials that showed the same, whoever answered them."""
    shown = choices.items.copy()
    first_option = 1 if choices.is_anchored else 0  # an anchor keeps its place
    shown[:, first_option:].sort(axis=1)
    return number_rows(*shown.T)
