"""Tests across subjects in many groups, such as time points. Those with one design go together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.pairs import identical_rows
from ...core.threads import map_threads
from ...pipeline import batch
from ..estimates.shared_errors import SharedError, shared_error
from ..estimates.shared_trials import error_of_shared_trials
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.table import Measure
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
    """What shared gaps and trials add to the errors of these groups' mean fits.

    ``rows`` ``(n_members, k, n_pairs)`` and ``pseudo`` are those of the members, and the latter is
    None if there are no gaps. The parts of the result begin with an axis of length k.
    """
    example, k, n_models = alike.example, len(alike.numbers), len(models.names)
    how = models.take(alike.members[:, 0]), measure
    covariance, dof = np.zeros((k, n_models, n_models)), np.full(k, np.inf)
    bias = np.zeros((k, n_models))
    if pseudo is not None:
        # A whitened measure takes one group at a time.
        for own in range(k) if measure.whitened else [slice(None)]:
            own_pseudo = PseudoValues._make(part[:, own] for part in pseudo)
            found = shared_error(rows[:, own], own_pseudo, *how, example.subjects, example.domain)
            covariance[own], dof[own], bias[own] = found
    for group in range(k if example.has_same_trials else 0):
        of_trials = example.shared_noise, example.domain
        covariance[group] += error_of_shared_trials(rows[:, group], *how, *of_trials)
    return SharedError(covariance, dof, bias)


def shared_errors_of_fits(study: Study, alike: Alike, models: Models) -> SharedError:
    """`shared_errors` for the study's own RDMs."""
    rows = study.rows[alike.members].astype(np.float64, copy=False)
    pseudo = study.pseudo_values.take(alike.members) if alike.has_gaps(models) else None
    return shared_errors(alike, rows, pseudo, models, study.measure)
