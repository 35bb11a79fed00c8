"""Tests across subjects in many groups, such as time points. Those with one design go together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.pairs import identical_rows
from ...core.threads import map_threads
from ...pipeline import batch
from ..estimates.shared_errors import SharedError
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.table import Measure
from .evaluation import of_gaps_and_trials
from .study import Study


class Alike(NamedTuple):
    """Groups with the same subjects, gaps and models."""

    numbers: Indices  # (k,): their places among all the groups
    members: Indices  # (n_members, k): their rows, without those that are empty or constant
    example: Study  # of one such group, for what the design alone decides

    def has_gaps(self, models: Models) -> bool:
        """Whether their RDMs or their models lack any pair."""
        variants = models.variants[np.unique(models.variant_of[self.members[:, 0]])]
        return bool(np.isnan(self.example.rows).any() or np.isnan(variants).any())


def _alike_in(study: Study, numbers: Indices, groups: Indices) -> Iterator[Alike]:
    """One batch of groups ``(k, n_members)``, in sets that are `Alike`."""
    predicted = study.predicted
    for chosen, varied, example in study.by_design(groups):
        members = groups[chosen][:, varied]
        facts = [study.models.variant_of[members]]
        if predicted is not None:
            facts.append(predicted.corrected[members].astype(int))
        for same in identical_rows(np.hstack(facts)):
            yield Alike(numbers[chosen[same]], members[same].T, example)


def for_each_design(study: Study, work: Callable[[Alike], None]) -> None:
    """Call ``work`` on threads, for all the groups of a block that have any RDM that varies."""

    def of_batch(numbered: tuple[Indices, Indices]) -> None:
        for alike in _alike_in(study, *numbered):
            work(alike)

    # The threads share the pseudo-values, so those are found first.
    if not study.is_complete:
        _ = study.pseudo_values
    batches = batch.group_batches((*study.shape, study.rows.shape[1]), study.grouping)
    map_threads(of_batch, batches, study.options.n_threads)


def shared_errors(
    alike: Alike, rows: Values, pseudo: PseudoValues | None, models: Models, measure: Measure
) -> SharedError:
    """`of_gaps_and_trials` for these groups, whose ``rows`` are ``(n_members, k, n_pairs)``."""
    example, models = alike.example, models.take(alike.members[:, 0])
    if pseudo is None or not measure.whitened:
        pseudo_of = None if pseudo is None else pseudo.take
        return of_gaps_and_trials(example, rows, pseudo_of, models, measure, example.subjects)

    # A whitened measure takes one group at a time.
    each = []
    for own in range(len(alike.numbers)):
        of_group = rows[:, own], PseudoValues._make(part[:, own] for part in pseudo).take
        each.append(of_gaps_and_trials(example, *of_group, models, measure, example.subjects))
    return SharedError._make(map(np.array, zip(*each, strict=True)))


def shared_errors_of_fits(study: Study, alike: Alike, models: Models) -> SharedError:
    """`shared_errors` for the study's own RDMs."""
    rows = study.rows[alike.members].astype(np.float64, copy=False)
    pseudo = study.pseudo_values.take(alike.members) if alike.has_gaps(models) else None
    return shared_errors(alike, rows, pseudo, models, study.measure)
