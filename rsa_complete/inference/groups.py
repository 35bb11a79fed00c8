"""The groups of subjects within one block of a stack: their stand-ins, and what to say of them."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ..core.blas import single_threaded_blas
from ..core.comparisons import RANKED, WHITENED, is_usable
from ..core.options import Options
from ..core.pairs import Array
from ..core.stack import SUBJECT_NAMES, Labels
from ..core.threads import checkpoint, map_threads
from ..pipeline import batch
from ..pipeline.batch import Job
from .cautions import BIASED, PATTERNED, SHARED, is_biased, too_sparse
from .designs import Design, read_design
from .influence import as_scores, expected_bias, jackknife_fits
from .inputs import NO_SAMPLES
from .masks import MATERIAL, are_lists, are_shared, find_coverage, probes
from .models import Models
from .ranks import as_ranks
from .standins import StandIns, as_observed, stand_in
from .sums import as_subjects
from .variances import across_subjects

GROUPS_CHECKED = 3  # of a block; the time points or voxels of a study have much the same gaps
RDMS_CHECKED = 1000  # of a group


class Block(NamedTuple):
    """The RDMs of one block as rows, with all that a statistic needs."""

    rows: Array  # (n_rdms, n_pairs)
    subjects: Array | None  # (n_rdms,), if the labels say whose each RDM is
    models: Models | None
    standins: StandIns | None  # None where the observed pairs are used as they are
    job: Job

    @property
    def shape(self) -> tuple[int, ...]:
        """How the rows are stacked."""
        return self.job.labels.shape

    def subjects_of(self, members: Array) -> Array:
        """The subjects of some rows, numbered from zero."""
        return as_subjects(None if self.subjects is None else self.subjects[members], len(members))

    def with_same_subjects(self, groups: Array) -> list[Array]:
        """Which of the groups ``(k, n_members)`` have the same subjects in the same order."""
        if self.subjects is None:
            return [np.arange(len(groups))]
        subjects = self.subjects[groups]
        if (subjects == subjects[0]).all():  # the usual case, and much quicker to find out
            return [np.arange(len(groups))]
        kinds = np.unique(subjects, axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    def allowed_for(self, members: Array) -> Array:
        """``(n_pairs,)``: the pairs that the models allow for some rows."""
        if self.models is None:
            return np.ones(self.rows.shape[1], dtype=bool)
        return self.models.take(members).any_allowed()


class Designs:
    """The designs of a block's groups. Time points and voxels mostly repeat one, so it is kept."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._found: dict[bytes, tuple[Design, Array]] = {}

    def keys(self, groups: Array) -> list[bytes]:
        """For each group of ``(k, n_members)`` rows, all that its design depends on."""
        block = self._block
        rows = block.rows[groups]
        facts = [np.packbits(np.isnan(rows), axis=2), is_usable(rows, "corr")]
        if block.subjects is not None:
            facts.append(block.subjects[groups])
        if block.models is not None and not block.models.allowed.all():
            facts.append(block.models.variant_of[groups])
        return [b"".join(own.tobytes() for own in group) for group in zip(*facts, strict=True)]

    def of(self, members: Array) -> tuple[Design, Array]:
        """The design and the domain of a group of rows that all vary."""
        (key,) = self.keys(members[None])
        if key not in self._found:
            block = self._block
            known, subjects = ~np.isnan(block.rows[members]), block.subjects_of(members)
            domain = find_coverage(known, subjects, block.allowed_for(members)).domain
            self._found[key] = read_design(known, subjects, domain), domain
        return self._found[key]


def predict_block(block: Block, method: str, gaps: str) -> StandIns:
    """`stand_in` for each group of a block."""
    doubles = block.rows.astype(np.float64, copy=False)
    values = as_ranks(doubles) if method in RANKED else doubles
    every = as_observed(values, method, block.allowed_for(np.arange(len(values))))
    designs = Designs(block)

    def predict(groups: Array, options: Options) -> None:
        """For ``(k, n_members)`` rows with one design."""
        groups = groups[:, is_usable(values[groups[0]], "corr")]  # the others get and give no help
        if groups.size:
            design, domain = designs.of(groups[0])
            rows = groups.T.ravel()
            every.put(rows, stand_in(values[rows], method, gaps, design, domain, options))

    def predict_batch(groups: Array) -> None:
        alike: dict[bytes, list[int]] = {}
        for number, key in enumerate(designs.keys(groups)):
            alike.setdefault(key, []).append(number)
        for numbers in alike.values():
            checkpoint()
            predict(groups[numbers], block.job.options)

    if gaps == "quick":
        batches = batch.group_batches((*block.shape, values.shape[1]), block.job.grouping)
        with single_threaded_blas():
            map_threads(predict_batch, [own for _, own in batches], block.job.options.n_threads)
    else:
        batch.map_units(lambda rows, options: predict(rows[None], options), block.shape, block.job)
    return every


def subject_axis(labels: Labels) -> int | None:
    """The axis across which a user would test, if there is one."""
    names = [[str(name).lower() for name in (axis.name, *axis.labels)] for axis in labels.axes]
    for number, own in enumerate(names):
        if any(name in SUBJECT_NAMES for name in own):
            return number
    for number, own in enumerate(names):
        if not any(name.startswith(NO_SAMPLES) for name in own):
            return number
    return None


def _checked_groups(block: Block, axis: int | None) -> list[Array]:
    """The rows of a few groups from all over the block, without those that have no fit."""
    groups: list[Array] | Array = []
    grouping = block.job.grouping
    # Subjects are tested together even if only the RDMs within each were pooled, or none.
    are_apart = grouping is not None and block.subjects is not None and axis not in grouping.axes
    if grouping is not None and grouping.axes and not are_apart:
        groups = batch.member_rows(block.shape, grouping)
    elif axis is not None and len(block.rows):
        rows = np.arange(prod(block.shape)).reshape(block.shape)
        groups = np.moveaxis(rows, axis, -1).reshape(-1, block.shape[axis])
    # The middles of equal parts, since the edges of a volume or an epoch are often empty.
    places = (np.arange(GROUPS_CHECKED) + 0.5) * len(groups) / GROUPS_CHECKED
    chosen = [groups[int(place)][:RDMS_CHECKED] for place in places if len(groups)]
    distinct = {members.tobytes(): members for members in chosen}.values()
    usable = [members[is_usable(block.rows[members], "corr")] for members in distinct]
    return [members for members in usable if len(members) > 1]


def _sharing(block: Block, members: Array) -> list[str]:
    """What to say if a group's fits have an error in common."""
    assert block.models is not None
    known, subjects = ~np.isnan(block.rows[members]), block.subjects_of(members)
    domain, is_patterned = find_coverage(known, subjects, block.allowed_for(members))
    if is_patterned and block.models.allowed.all():
        return [PATTERNED]
    share_missing = 1 - known[:, domain].mean()
    if len(members) * share_missing > MATERIAL and are_lists(known, subjects, domain):
        return [SHARED]
    variants = block.models.variants
    for alike in block.models.by_gaps():
        in_model = ~np.isnan(variants[:, alike[0]])
        if are_shared(known & in_model[block.models.variant_of[members]], subjects, domain):
            return [SHARED]
    return []


def _bias(block: Block, members: Array, fits: Array, method: str) -> list[str]:
    """What to say if few pairs bias a group's fits ``(n_rdms, n_models)``."""
    assert block.models is not None
    chosen = members[probes(len(members))]
    n_possible = block.allowed_for(members).sum()
    bias = np.zeros(fits.shape[1])
    nowhere = np.broadcast_to(False, block.rows.shape)
    target = nowhere if block.standins is None else block.standins.domain
    for rdm in chosen:
        row = block.rows[rdm].astype(np.float64)
        if np.count_nonzero(~np.isnan(row)) == n_possible:
            continue
        row = as_scores(row[None], method)[0]
        models = as_scores(block.models.variants[block.models.variant_of[rdm]], method)
        corrected = block.standins is not None and block.standins.corrected[rdm]
        jackknife = jackknife_fits(row, models, method, target[rdm])
        bias += expected_bias(jackknife, row, models, method, n_possible, corrected) / len(chosen)
    subjects = block.subjects_of(members)
    covariances = across_subjects(fits[members], subjects)
    return [BIASED] if is_biased(bias, covariances, subjects.max() + 1) else []


def cautions_for(block: Block, axis: int | None, fits: Array | None, method: str) -> list[str]:
    """What a user must know before testing these RDMs across the subjects along ``axis``."""
    notes = []
    if fits is not None and method in WHITENED:
        notes += too_sparse(fits[is_usable(block.rows, "corr")], method)
    for members in _checked_groups(block, axis):
        notes += _sharing(block, members)
        if fits is not None:
            notes += _bias(block, members, fits, method)
    return notes
