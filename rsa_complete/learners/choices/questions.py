"""Trials as questions and answers. The copies of a question are counted and held out together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.pairs import Array, number_rows
from ..trial_fits import Task


class Choices(NamedTuple):
    """Trials with up to k items. Only anchored ones have more than three; short rows end in -1."""

    items: Array  # (n_trials, k), in the order in which they were chosen
    n_ranked: Array  # (n_trials,): the number of choices that each trial holds
    task: Task
    n_items: int
    shape: tuple[int, ...]  # of the stack of RDMs, such as (n_subjects, n_sessions)
    owners: Array  # (n_trials,): each trial's flat place in that stack

    def option_ends(self) -> tuple[Array, Array]:
        """The two items ``(n_trials, n_options)`` of each pair on offer, the lower number first."""
        if self.task == "anchored":
            first, second = self.items[:, :1], self.items[:, 1:]
        else:
            first, second = self.items[:, [0, 0, 1]], self.items[:, [1, 2, 2]]
        return np.minimum(first, second), np.maximum(first, second)


def merge_copies(choices: Choices) -> tuple[Choices, Array]:
    """The different answers of each RDM, in an order of their own, and how often each was given."""
    items = choices.items.copy()
    if choices.task != "anchored":
        items[:, :2].sort(axis=1)
    answers = number_rows(choices.owners, *items.T, choices.n_ranked)
    example = np.empty(answers.max() + 1, np.intp)
    example[answers] = np.arange(len(answers))
    merged = choices._replace(
        items=items[example], n_ranked=choices.n_ranked[example], owners=choices.owners[example]
    )
    return merged, np.bincount(answers)


def number_questions(choices: Choices) -> Array:
    """``(n_trials,)``: one number for the trials that showed the same, whoever answered them."""
    shown = choices.items.copy()
    shown[:, int(choices.task == "anchored") :].sort(axis=1)
    return number_rows(*shown.T)
