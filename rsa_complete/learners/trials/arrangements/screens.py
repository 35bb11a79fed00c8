"""Arrangements as the distances on each trial's screen."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.pairs import count_pairs, number_rows, pair_position, pairs_within


class Arrangements(NamedTuple):
    """One row for each item of each trial. The rows of a trial follow each other."""

    items: Indices  # (n_rows,)
    positions: Values  # (n_rows, 2)
    sizes: Counts  # (n_trials,): the number of rows of each trial
    owners: Indices  # (n_trials,): each trial's flat place in the stack of RDMs
    n_items: int
    shape: tuple[int, ...]  # of that stack, such as (n_subjects, n_sessions)
    people: Indices | None = None  # (n_trials,): who made each trial, if an RDM may pool several

    def without_copies(self) -> Arrangements:
        """Without the trials that repeat an earlier one of their RDM to the last digit."""
        rows = np.split(np.column_stack([self.items, self.positions]), np.cumsum(self.sizes)[:-1])
        first_with: dict[tuple[int, bytes], int] = {}
        for trial, (owner, own) in enumerate(zip(self.owners, rows, strict=True)):
            first_with.setdefault((owner, own.tobytes()), trial)
        is_first = np.isin(np.arange(len(self.sizes)), list(first_with.values()))
        kept = np.repeat(is_first, self.sizes)
        return self._replace(
            items=self.items[kept],
            positions=self.positions[kept],
            sizes=self.sizes[is_first],
            owners=self.owners[is_first],
            people=None if self.people is None else self.people[is_first],
        )


class Screens(NamedTuple):
    """The s distances of all trials, one trial after another."""

    trial: Indices  # (s,): numbered from zero
    pair: Indices  # (s,): the place in a condensed RDM
    owner: Indices  # (s,): the place of that RDM in the stack
    person: Indices  # (s,): a number for whoever made the trial. Each RDM has its own people
    distance: Values  # (s,): as a share of the screen's size
    n_rdms: int
    n_pairs: int

    @property
    def cell(self) -> Indices:
        """``(s,)``: flat places in ``(n_rdms, n_pairs)``."""
        return self.owner * self.n_pairs + self.pair

    def trial_mean(self, values: Values) -> Values:
        """``(n_trials,)``: the mean of ``(s,)`` values in each trial."""
        return np.bincount(self.trial, values) / np.bincount(self.trial)

    def relative(self, values: Values) -> Values:
        """``(s,)`` values, divided by their trial's mean."""
        return values / self.trial_mean(values)[self.trial]

    def counts(self) -> Indices:
        """``(n_rdms, n_pairs)``: the number of trials in which each pair met."""
        counts = np.bincount(self.cell, minlength=self.n_rdms * self.n_pairs)
        return counts.reshape(self.n_rdms, self.n_pairs)

    def of_trials(self, chosen: Mask) -> Screens:
        """Only the trials that are flagged in ``(n_trials,)``, numbered anew."""
        kept = chosen[self.trial]
        numbers = np.cumsum(chosen) - 1
        return self._replace(
            trial=numbers[self.trial[kept]],
            pair=self.pair[kept],
            owner=self.owner[kept],
            person=self.person[kept],
            distance=self.distance[kept],
        )


def measure_screens(arrangements: Arrangements, screen_size: float | None = None) -> Screens:
    """The distance between each two items of each trial. By default each trial fills its screen."""
    items, positions, sizes, owners, n_items, shape, people = arrangements
    first, second = pairs_within(sizes)
    n_distances = sizes * (sizes - 1) // 2
    trial = np.repeat(np.arange(len(sizes)), n_distances)
    distance = np.hypot(*(positions[first] - positions[second]).T)
    longest = np.maximum.reduceat(distance, np.cumsum(n_distances) - n_distances)
    distance /= screen_size or longest[trial]
    pair = pair_position(items[first], items[second], n_items)
    people = owners if people is None else number_rows(owners, people)
    return Screens(
        trial, pair, owners[trial], people[trial], distance, prod(shape), count_pairs(n_items)
    )
