"""RDMs with their models and their measure: what every statistic starts from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.inputs import ModelsLike
from ...core.options import Options
from ...core.pairs import identical_rows
from ...core.parts import as_slice, slices
from ...core.stack import Grouping, Labels
from ...core.threads import cached, checkpoint, map_threads, progress_bar
from ...pipeline import batch
from ...pipeline.roles import Roles
from ..estimates.ceilings.folds import FoldCeiling
from ..estimates.ceilings.pooled import PooledCeiling
from ..estimates.ceilings.whitened import open_ceiling
from ..estimates.fits import fit_models
from ..gaps.coverage import Coverage, find_coverage, follow_the_values, with_values
from ..gaps.designs import Design, read_design
from ..gaps.effort import Effort
from ..gaps.predict import Learners, make_pseudo_values
from ..gaps.pseudovalues import PseudoValues, as_observed
from ..measures.models import Models
from ..measures.sums import as_subjects
from ..measures.table import PEARSON, Measure
from ..measures.weights import EVEN, Weights

# It gets some RDMs ``(n, n_pairs)``, their pseudo-values, and models ``(n_models, n_pairs)``.
RowStatistic: TypeAlias = Callable[[Values, PseudoValues | None, Values], Values]


@dataclass(frozen=True)
class Analysis:
    """The checked input, but for the values of the RDMs. It travels to Dask workers."""

    models: Models
    measure: Measure
    gaps: str
    options: Options
    descriptor: str | None  # the labels by which conditions are matched
    owners: Indices | None  # whose each RDM is, if the labels say; it broadcasts to the RDMs
    grouping: Grouping | None  # which RDMs form a group, if that matters
    roles: Roles  # what the RDMs of a group differ in
    origin: str | None  # if the values are estimates
    shared_noise: float  # as in `Stack`, if the subjects got the same trials
    chances: Models | None  # of the pairs being asked, if the user gave them
    effort: Effort | None  # in a large study, it chooses the learners that predict the gaps

    def study(self, values: Values, labels: Labels) -> Study:
        """The study of the stack, or of one block of it, with these values ``(..., n_pairs)``."""
        models = self.models.flat(labels)
        owners = None if self.owners is None else labels.per_row(self.owners)
        chances = self.chances and self.chances.flat(labels)
        source = batch.as_rows(values)
        return Study(
            **vars(replace(self, models=models, owners=owners, chances=chances)),
            rows=models.restrict(source),
            shape=labels.shape,
            source=source,
            labels=labels,
            places=np.arange(len(source)),
        )


@dataclass(frozen=True)
class Study(Analysis):
    """RDMs in memory, as rows. What is costly to find out about them is found once, when needed.

    The rows form one group of subjects, or many groups, such as one for each time point. What is
    said to be of "the group" has a meaning only in the first case; `take` gives such a study.
    """

    rows: Values  # (n_rdms, n_pairs), with NaN for the gaps
    shape: tuple[int, ...]  # how the rows are stacked
    source: Values  # the RDMs that the rows were taken from, as the user gave them
    labels: Labels  # of those RDMs
    places: Indices  # (n_rdms,): where each row stands among them
    given: ModelsLike = ()  # the models as the user passed them, for a Result to hold

    def take(self, members: Indices) -> Study:
        """Some of the rows, as one group."""
        rows = self.rows[as_slice(members)].astype(np.float64, copy=False)
        rows.flags.writeable = False  # they may still be this study's
        return replace(
            self,
            rows=rows,
            owners=None if self.owners is None else self.owners[members],
            models=self.models.take(members),
            chances=self.chances and self.chances.take(members),
            shape=(len(members),),
            grouping=Grouping(axes=(0,), sets=[np.arange(len(members))], by=[]),
            places=self.places[members],
        )

    @property
    def n_conditions(self) -> int:
        """How many conditions the data have."""
        return len(self.labels.conditions)

    @property
    def n_groups(self) -> int:
        """How many groups the rows form. Without a grouping, each is its own."""
        if self.grouping is None:
            return len(self.rows)
        return prod(self.grouping.separate(self.shape)) * len(self.grouping.sets)

    @cached
    def is_complete(self) -> bool:
        """Whether neither the data nor the models have a gap, and all RDMs have the same models."""
        has_gaps = np.isnan(self.rows).any() or np.isnan(self.models.variants).any()
        return not has_gaps and not self.models.are_paired

    @property
    def has_same_trials(self) -> bool:
        """Whether the group's RDMs were counted from trials that its subjects had in common."""
        return self.shared_noise > 0 and self.n_subjects > 1

    @cached
    def rdm_descriptors(self) -> dict[Any, list[Any]]:
        """Each dim, coordinate or rdm descriptor of the data, with a value for each of the rows."""
        labels = self.labels
        entries = np.indices(labels.shape).reshape(len(labels.shape), prod(labels.shape))
        found: dict[Any, list[Any]] = {}
        for axis, entry_of_rdm in zip(labels.axes, entries[:, self.places], strict=True):
            for name, column in ({axis.name: axis.positions} | axis.labels).items():
                found.setdefault(name, [column[entry] for entry in entry_of_rdm])
        return found

    def subjects_of(self, members: Indices) -> Indices:
        """The subjects of some rows, numbered from zero."""
        owners = None if self.owners is None else self.owners[members]
        return as_subjects(owners, len(members))

    @cached
    def subjects(self) -> Indices:
        """``(n_rdms,)``: the subjects of the group, numbered from zero."""
        return as_subjects(self.owners, len(self.rows))

    @property
    def n_subjects(self) -> int:
        """How many subjects the group has."""
        return int(self.subjects.max()) + 1

    @property
    def has_sessions(self) -> bool:
        """Whether some subject of the group has several RDMs."""
        return self.n_subjects < len(self.rows)

    @property
    def shares(self) -> Values:
        """``(n_rdms,)``: the weights with which each subject of the group counts once."""
        return 1 / np.bincount(self.subjects)[self.subjects]

    @cached
    def _by_masks(self) -> Coverage:
        """The coverage, as far as it is the same for all groups that have these gaps."""
        models = self.models.covariates()
        given = None
        if self.chances is not None:
            given = self.chances.variants[self.chances.variant_of, 0]
        known = ~np.isnan(self.rows)
        return find_coverage(known, self.subjects, self.models.any_allowed(), models, given)

    @cached
    def coverage(self) -> Coverage:
        """The pairs that the group's result is to hold for, and the chances that they had."""
        return with_values(self._by_masks, self.rows)

    @property
    def domain(self) -> Mask:
        """``(n_pairs,)``: those pairs."""
        return self._by_masks.domain

    @cached
    def weights(self) -> Weights:
        """Those of the group's observed pairs."""
        if self.gaps == "ignore":
            return EVEN
        return self.coverage.weights(~np.isnan(self.rows))

    @property
    def share_missing(self) -> float:
        """The share of its domain that an RDM of the group lacks, on average."""
        return float(np.isnan(self.rows[:, self.domain]).mean())

    @property
    def target(self) -> Mask:
        """``(n_pairs,)``: the pairs that the group's fits stand for; none if gaps are ignored."""
        return self.domain & self.measure.corrects(self.gaps)

    @cached
    def design(self) -> Design:
        """What the prediction of the group's gaps can draw on. All its RDMs must vary."""
        return read_design(~np.isnan(self.rows), self.subjects, self.coverage, self.measure)

    def ceiling(self, units: Indices) -> FoldCeiling | PooledCeiling:
        """The group's noise ceiling. The RDMs of each of the ``units`` are left out at once."""
        measure = self.measure
        is_linear = measure.is_sum and not measure.ranked
        if not is_linear and not np.isnan(self.rows).any():
            return PooledCeiling(self.rows, measure, units, self.shares)
        ceiling = open_ceiling(
            self.rows[None], measure, self.gaps, units, self.domain[None], self.weights
        )
        # Ranks within a small fold shrink a fit, so the ceiling has them if the fits do.
        ranks_anew = np.zeros(len(self.rows), dtype=bool)
        if measure.ranked:
            ranks_anew = ~self.pseudo_values.corrected
        return FoldCeiling(ceiling, self.shares, ranks_anew)

    def by_design(self, groups: Indices) -> Iterator[tuple[Indices, Indices, Study]]:
        """The groups of ``(k, n_members)`` rows, in sets that have the same design.

        Each set comes as its places among the groups, the places of the members that vary, and a
        study of those members in one such group.
        """
        rows = self.rows[as_slice(groups.ravel())].reshape(*groups.shape, -1)
        varies = PEARSON.is_usable(rows)
        facts = [np.packbits(np.isnan(rows), axis=2), varies]
        if self.owners is not None:
            facts.append(self.owners[groups])
        if not self.models.allowed.all():
            facts.append(self.models.variant_of[groups])
        if self.chances is not None:
            facts.append(self.chances.variant_of[groups])
        as_bytes = [np.ascontiguousarray(own).reshape(len(groups), -1) for own in facts]
        keys = np.hstack([own.view(np.uint8) for own in as_bytes])

        for alike in identical_rows(keys):
            varied = np.flatnonzero(varies[alike[0]])
            if len(varied) == 0:
                continue
            key = keys[alike[0]].tobytes()
            example = self._example(key, groups[alike[0], varied])
            level = example._by_masks.level_for_values
            if not level:
                yield alike, varied, example
                continue

            # Whether the counts follow the values may differ between groups with the same gaps.
            follow = follow_the_values(example._by_masks, rows[alike][:, varied]) < level
            for outcome in np.unique(follow):
                part = alike[follow == outcome]
                yield part, varied, self._example(key + outcome.tobytes(), groups[part[0], varied])

    def _example(self, key: bytes, members: Indices) -> Study:
        """These rows as a group, unless an earlier one had the same design."""
        if key not in self._examples:
            self._examples[key] = self.take(members)
        return self._examples[key]

    @cached
    def _examples(self) -> dict[bytes, Study]:
        """A group for each design that was met. Time points and voxels mostly repeat one."""
        return {}

    @cached
    def _has_gaps(self) -> bool:
        """Whether there are gaps to make up for."""
        is_lacking = np.isnan(self.rows).any(axis=0)
        return self.gaps != "ignore" and bool(np.any(is_lacking & self.models.any_allowed()))

    def _group_batches(self) -> list[Indices]:
        """The rows of all groups, in batches ``(k, n_members)``."""
        numbered = batch.group_batches((*self.shape, self.rows.shape[1]), self.grouping)
        return [groups for _, groups in numbered]

    @cached
    def _row_weights(self) -> Values | None:
        """``(n_rdms, n_pairs)``: each group's `weights`; None if every design is even."""
        weights = None
        for groups in self._group_batches() if self._has_gaps else []:
            for alike, varied, group in self.by_design(groups):
                if group.weights is not EVEN:
                    weights = np.ones(self.rows.shape) if weights is None else weights
                    weights[groups[alike][:, varied]] = group.weights.values
        return weights

    @property
    def predicted(self) -> PseudoValues | None:
        """`pseudo_values`, or None where the observed pairs give the same fits more cheaply."""
        # A whitened fit must also make up for the gaps of a model.
        has_gaps = self._has_gaps or self.measure.whitened
        if has_gaps and self.measure.corrects(self.gaps):
            return self.pseudo_values
        return None if self._row_weights is None else self.pseudo_values

    @property
    def learners(self) -> Learners:
        """Those that predict the gaps."""
        if self.gaps == "quick":
            return "linear"
        return "all" if self.effort is None else self.effort.learners

    def _as_observed(self, rows: slice) -> tuple[Values, PseudoValues]:
        """The measure's scores of some rows, and their pseudo-values if nothing is predicted."""
        measure = self.measure
        weights = None if self._row_weights is None else self._row_weights[rows]
        scores = measure.scores(self.rows[rows].astype(np.float64, copy=False), weights)
        target = self.models.any_allowed() & measure.corrects(self.gaps)
        return scores, as_observed(scores, measure, target, weights)

    def pseudo_of(self, row: int) -> PseudoValues:
        """One row's `pseudo_values`. If they are just the observed pairs, they are not kept."""
        if self.predicted is not None:
            return self.predicted.take(row)
        _, observed = self._as_observed(slice(row, row + 1))
        return observed.take(0)

    @cached
    def pseudo_values(self) -> PseudoValues:
        """The RDMs with their gaps predicted, group by group. The others stay as observed."""
        scores, pseudo = self._as_observed(slice(None))
        if self._has_gaps and self.measure.corrects(self.gaps):
            with progress_bar(self.options.progress, "predicting"), single_threaded_blas():
                self._predict_into(pseudo, scores)
        return pseudo

    def _predict_into(self, pseudo: PseudoValues, scores: Values) -> None:
        """Replace the pseudo-values of every group by those with predicted gaps."""
        # The linear predictor takes many groups at once, and the others a single group.
        learners = self.learners
        if learners == "linear":
            batches = self._group_batches()
        else:
            batches = [members[None] for members in batch.member_rows(self.shape, self.grouping)]
        options = self.options.for_each_of(len(batches))

        def predict(groups: Indices) -> None:
            # A constant or empty RDM neither gets nor gives help.
            for alike, varied, group in self.by_design(groups):
                checkpoint()
                rows = groups[alike][:, varied].T.ravel()
                how = self.measure, learners, group.design, group.domain, options
                for part, found in make_pseudo_values(scores[as_slice(rows)], *how):
                    pseudo.put(rows[part], found)

        map_threads(predict, batches, self.options.n_threads)

    def map_rows(self, statistic: RowStatistic) -> Values:
        """A statistic ``(n_rdms, k)`` of each RDM with its own models, in parts and on threads."""
        predicted = self.predicted

        def of_part(part: slice) -> Values:
            rows = self.rows[part]
            order, found = [], []
            for own, variant in self.models.take(part).by_variant():
                pseudo = predicted and predicted.take(part).take(own)
                found.append(statistic(rows[own], pseudo, self.models.variants[variant]))
                order.append(np.arange(len(rows))[own])
            return np.concatenate(found)[np.argsort(np.concatenate(order))]

        parts = slices(self.rows)
        return np.concatenate(map_threads(of_part, parts, self.options.n_threads))

    @cached
    def fits(self) -> Values:
        """``(n_rdms, n_models)``: each RDM's fits, estimated as if no pair were missing."""
        return self.map_rows(partial(fit_models, measure=self.measure))
