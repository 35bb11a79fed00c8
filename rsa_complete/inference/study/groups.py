"""The groups of subjects in one block of a stack: their pseudo-values, and what to warn of."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.options import Options
from ...core.stack import SUBJECT_NAMES, Labels
from ...core.threads import checkpoint, map_threads
from ...pipeline import batch
from ...pipeline.batch import Job
from ..estimates.influence import expected_bias, jackknife_fits
from ..estimates.variances import across_subjects
from ..gaps.designs import Design, read_design
from ..gaps.masks import MATERIAL, are_lists, are_shared, find_coverage, spaced_sample
from ..gaps.predict import make_pseudo_values
from ..gaps.pseudovalues import PseudoValues, as_observed
from ..measures.models import Models
from ..measures.sums import as_subjects
from ..measures.table import PEARSON, Measure
from .cautions import BIASED, PATTERNED, SHARED, is_biased, too_sparse
from .request import NO_SAMPLES

# The gaps of only this many groups of a block are checked, and of this many RDMs in each. Chosen
# for speed: the time points or voxels of a study have much the same gaps.
GROUPS_CHECKED = 3
RDMS_CHECKED = 1000


class Block(NamedTuple):
    """The RDMs of one block as rows, with all that a statistic needs."""

    rows: Values  # (n_rdms, n_pairs)
    subjects: Indices | None  # (n_rdms,), if the labels say whose each RDM is
    models: Models | None
    pseudo: PseudoValues | None  # None where the observed pairs are used as they are
    job: Job

    @property
    def shape(self) -> tuple[int, ...]:
        """How the rows are stacked."""
        return self.job.labels.shape

    def subjects_of(self, members: Indices) -> Indices:
        """The subjects of some rows, numbered from zero."""
        if self.subjects is None:
            return np.arange(len(members))
        return as_subjects(self.subjects[members], len(members))

    def pseudo_of(self, rows: Indices | slice) -> PseudoValues | None:
        """The pseudo-values of some rows, if there are any."""
        if self.pseudo is None:
            return None
        return self.pseudo.take(rows)

    def with_same_subjects(self, groups: Indices) -> list[Indices]:
        """Which of the groups ``(k, n_members)`` have the same subjects in the same order."""
        if self.subjects is None:
            return [np.arange(len(groups))]
        subjects = self.subjects[groups]
        if (subjects == subjects[0]).all():  # the usual case, and much quicker to find out
            return [np.arange(len(groups))]
        _, kinds = np.unique(subjects, axis=0, return_inverse=True)
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    def allowed_for(self, members: Indices) -> Mask:
        """``(n_pairs,)``: the pairs that the models allow for some rows."""
        if self.models is None:
            return np.ones(self.rows.shape[1], dtype=bool)
        return self.models.take(members).any_allowed()


class Designs:
    """The designs of a block's groups. Time points and voxels mostly repeat one, so it is kept."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._found: dict[bytes, tuple[Design, Array]] = {}

    def keys(self, groups: Indices) -> list[bytes]:
        """For each group of ``(k, n_members)`` rows, all that its design depends on."""
        block = self._block
        rows = block.rows[groups]
        facts = [np.packbits(np.isnan(rows), axis=2), PEARSON.is_usable(rows)]
        if block.subjects is not None:
            facts.append(block.subjects[groups])
        if block.models is not None and not block.models.allowed.all():
            facts.append(block.models.variant_of[groups])

        keys = []
        for group in range(len(groups)):
            keys.append(b"".join(fact[group].tobytes() for fact in facts))
        return keys

    def of(self, members: Indices) -> tuple[Design, Mask]:
        """The design and the domain of a group of rows that all vary."""
        (key,) = self.keys(members[None])
        if key not in self._found:
            block = self._block
            known = ~np.isnan(block.rows[members])
            subjects = block.subjects_of(members)
            domain = find_coverage(known, subjects, block.allowed_for(members)).domain
            self._found[key] = read_design(known, subjects, domain), domain
        return self._found[key]


def predict_block(block: Block, measure: Measure, gaps: str) -> PseudoValues:
    """The pseudo-values of a block, made group by group."""
    values = measure.scores(block.rows.astype(np.float64, copy=False))
    pseudo = as_observed(values, measure, block.allowed_for(np.arange(len(values))))
    designs = Designs(block)

    def predict(groups: Indices, options: Options) -> None:
        """Predict the rows ``(k, n_members)`` of k groups with one design."""
        # A constant or empty RDM neither gets nor gives help.
        groups = groups[:, PEARSON.is_usable(values[groups[0]])]
        if groups.size == 0:
            return
        design, domain = designs.of(groups[0])
        rows = groups.T.ravel()
        predicted = make_pseudo_values(values[rows], measure, gaps, design, domain, options)
        pseudo.put(rows, predicted)

    def predict_one(members: Indices, options: Options) -> None:
        predict(members[None], options)

    def predict_by_design(groups: Indices) -> None:
        with_design: dict[bytes, list[int]] = {}
        for number, key in enumerate(designs.keys(groups)):
            with_design.setdefault(key, []).append(number)
        for numbers in with_design.values():
            checkpoint()
            predict(groups[numbers], block.job.options)

    if gaps == "quick":
        batches = batch.group_batches((*block.shape, values.shape[1]), block.job.grouping)
        members = [groups for _, groups in batches]
        with single_threaded_blas():
            map_threads(predict_by_design, members, block.job.options.n_threads)
    else:
        batch.map_units(predict_one, block.shape, block.job)
    return pseudo


def subject_axis(labels: Labels) -> int | None:
    """The axis across which a user would test, if there is one."""
    names = []
    for axis in labels.axes:
        names.append([str(name).lower() for name in (axis.name, *axis.labels)])
    for number, own in enumerate(names):
        if any(name in SUBJECT_NAMES for name in own):
            return number
    for number, own in enumerate(names):
        if not any(name.startswith(NO_SAMPLES) for name in own):
            return number
    return None


def _tested_groups(block: Block, axis: int | None) -> list[Indices] | Indices:
    """The rows of each group across which a user would test."""
    grouping = block.job.grouping
    if grouping is not None and grouping.axes:
        # Subjects are tested together even if only the RDMs within each were pooled.
        keeps_subjects_apart = block.subjects is not None and axis not in grouping.axes
        if not keeps_subjects_apart:
            return batch.member_rows(block.shape, grouping)
    if axis is None or len(block.rows) == 0:
        return []
    rows = np.arange(prod(block.shape)).reshape(block.shape)
    return np.moveaxis(rows, axis, -1).reshape(-1, block.shape[axis])


def _checked_groups(block: Block, axis: int | None) -> list[Indices]:
    """The rows of a few groups from all over the block, without those that have no fit."""
    groups = _tested_groups(block, axis)
    if len(groups) == 0:
        return []
    # The middles of equal parts, since the edges of a volume or an epoch are often empty.
    places = (np.arange(GROUPS_CHECKED) + 0.5) * len(groups) / GROUPS_CHECKED

    checked = []
    for place in np.unique(places.astype(int)):
        members = groups[place][:RDMS_CHECKED]
        members = members[PEARSON.is_usable(block.rows[members])]
        if len(members) > 1:
            checked.append(members)
    return checked


def _sharing(block: Block, members: Indices) -> list[str]:
    """What to say if a group's fits have an error in common."""
    models = block.models
    assert models is not None
    known = ~np.isnan(block.rows[members])
    subjects = block.subjects_of(members)
    domain, is_patterned = find_coverage(known, subjects, block.allowed_for(members))
    if is_patterned and models.allowed.all():
        return [PATTERNED]

    share_missing = 1 - known[:, domain].mean()
    if len(members) * share_missing > MATERIAL and are_lists(known, subjects, domain):
        return [SHARED]

    # A fit lacks the pairs that its model lacks, too.
    for alike in models.by_gaps():
        in_variant = ~np.isnan(models.variants[:, alike[0]])
        fitted = known & in_variant[models.variant_of[members]]
        if are_shared(fitted, subjects, domain):
            return [SHARED]
    return []


def _bias_of_rdm(block: Block, rdm: int, measure: Measure, n_possible: int) -> Values | float:
    """The bias ``(n_models,)`` that few pairs give one RDM's fits."""
    assert block.models is not None
    row = block.rows[rdm].astype(np.float64)
    if np.count_nonzero(~np.isnan(row)) == n_possible:
        return 0.0
    domain, corrected = None, False
    if block.pseudo is not None:
        domain, corrected = block.pseudo.domain[rdm], block.pseudo.corrected[rdm]

    row = measure.scores(row[None])[0]
    variant = block.models.variant_of[rdm]
    models = measure.scores(block.models.variants[variant])
    jackknife = jackknife_fits(row, models, measure, domain)
    return expected_bias(jackknife, row, models, measure, n_possible, corrected)


def _bias(block: Block, members: Indices, fits: Values, measure: Measure) -> list[str]:
    """What to say if few pairs bias a group's fits ``(n_rdms, n_models)``."""
    chosen = members[spaced_sample(len(members))]
    n_possible = block.allowed_for(members).sum()
    bias = np.zeros(fits.shape[1])
    for rdm in chosen:
        bias += _bias_of_rdm(block, rdm, measure, n_possible) / len(chosen)

    subjects = block.subjects_of(members)
    covariances = across_subjects(fits[members], subjects)
    if is_biased(bias, covariances, subjects.max() + 1):
        return [BIASED]
    return []


def cautions_for(
    block: Block, axis: int | None, fits: Values | None, measure: Measure
) -> list[str]:
    """What a user must know before testing these RDMs across the subjects along ``axis``."""
    notes = []
    if fits is not None and measure.whitened:
        notes += too_sparse(fits[PEARSON.is_usable(block.rows)], measure)
    for members in _checked_groups(block, axis):
        notes += _sharing(block, members)
        if fits is not None:
            notes += _bias(block, members, fits, measure)
    return notes
