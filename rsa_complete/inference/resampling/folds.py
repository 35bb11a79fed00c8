"""Folds and bootstrap samples, as counts of the RDMs and of the conditions.

They are drawn as rsatoolbox draws them, call for call, so that one seed gives both the same folds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Mask
from .bootstrap import FEWEST_CONDITIONS


class Folds(NamedTuple):
    """How often each RDM ``(n_folds, n_rdms)`` and condition ``(n_folds, n)`` is in each set.

    A fold that could not be formed has no test set.
    """

    train_rdms: Counts
    train_conditions: Counts
    test_rdms: Counts
    test_conditions: Counts
    all_rdms: Counts  # those that are pooled for the upper bound of the noise ceiling
    ceiling_rdms: Counts  # and for the lower bound

    def take(self, folds: slice | Indices) -> Folds:
        """Some of the folds."""
        return Folds(*(part[folds] for part in self))

    @property
    def are_formed(self) -> Mask:
        """For each fold, whether both sets have an RDM, and enough conditions."""
        has_rdms = self.train_rdms.any(axis=1) & self.test_rdms.any(axis=1)
        n_trained = np.count_nonzero(self.train_conditions, axis=1)
        n_tested = np.count_nonzero(self.test_conditions, axis=1)
        return has_rdms & (np.minimum(n_trained, n_tested) >= FEWEST_CONDITIONS)


class Sample(NamedTuple):
    """How often a bootstrap drew each unit of RDMs, and each unit of conditions."""

    rdms: Indices
    conditions: Indices


class Split(NamedTuple):
    """One fold, in units."""

    train: Sample
    test: Sample
    whole: Sample


def _draw_units(n_units: int, is_resampled: bool, rng: np.random.RandomState) -> Counts:
    """How often each unit was drawn, which is once if these units are not resampled."""
    if not is_resampled:
        return np.ones(n_units, dtype=np.int16)
    drawn = rng.randint(0, n_units, n_units)
    return np.bincount(drawn, minlength=n_units).astype(np.int16)


def draw_sample(sizes: tuple[int, int], boot_type: str, rng: np.random.RandomState) -> Sample:
    """A sample of so many units of RDMs and of conditions; ``boot_type`` says which are drawn."""
    n_rdms, n_conditions = sizes
    rdms = _draw_units(n_rdms, boot_type != "pattern", rng)
    conditions = _draw_units(n_conditions, boot_type != "rdm", rng)
    return Sample(rdms, conditions)


def _not_formed(sample: Sample, n_folds: int) -> list[Split]:
    """Folds for a sample that is too small."""
    nothing = Sample(0 * sample.rdms, 0 * sample.conditions)
    return [Split(nothing, nothing, sample)] * n_folds


def _split(counts: Counts, tested: Indices) -> tuple[Counts, Counts]:
    """The counts of the training and the test units. With none to test, both sets have all."""
    if len(tested) == 0:
        return counts, counts
    test = np.zeros_like(counts)
    test[tested] = counts[tested]
    return counts - test, test


def _k_splits(
    counts: Counts, k: int, rng: np.random.RandomState
) -> Iterator[tuple[Counts, Counts]]:
    """`_split` for each of k random parts. The copies of a unit stay together."""
    units = np.flatnonzero(counts)
    rng.shuffle(units)
    if k == 1:
        yield counts, counts
        return
    size, n_spare = divmod(len(units), k)
    for part in range(k):
        tested = units[part * size : (part + 1) * size]
        if part < n_spare:
            tested = np.append(tested, units[-1 - part])
        yield _split(counts, tested)


def fits_k_folds(sample: Sample, k_rdm: int, k_pattern: int) -> bool:
    """Whether a sample has enough different RDMs and conditions for these folds."""
    n_rdms, n_conditions = map(np.count_nonzero, sample)
    return bool(n_rdms >= k_rdm and n_conditions >= FEWEST_CONDITIONS * k_pattern)


def k_folds(sample: Sample, k_rdm: int, k_pattern: int, rng: np.random.RandomState) -> list[Split]:
    """``k_rdm * k_pattern`` folds, as from rsatoolbox's ``sets_k_fold``."""
    if not fits_k_folds(sample, k_rdm, k_pattern):
        return _not_formed(sample, k_rdm * k_pattern)
    splits = []
    for train_rdms, test_rdms in _k_splits(sample.rdms, k_rdm, rng):
        for train, test in _k_splits(sample.conditions, k_pattern, rng):
            splits.append(Split(Sample(train_rdms, train), Sample(test_rdms, test), sample))
    return splits


def random_folds(
    sample: Sample, n_rdm: int, n_pattern: int, n_folds: int, rng: np.random.RandomState
) -> list[Split]:
    """Folds that each test so many units, as from rsatoolbox's ``sets_random``."""
    rdms = np.flatnonzero(sample.rdms)
    conditions = np.flatnonzero(sample.conditions)
    if len(rdms) <= n_rdm or len(conditions) < FEWEST_CONDITIONS + n_pattern:
        return _not_formed(sample, n_folds)
    splits = []
    for _ in range(n_folds):
        rng.shuffle(rdms)
        rng.shuffle(conditions)
        train_rdms, test_rdms = _split(sample.rdms, rdms[:n_rdm])
        train, test = _split(sample.conditions, conditions[:n_pattern])
        splits.append(Split(Sample(train_rdms, train), Sample(test_rdms, test), sample))
    return splits


def out_of_bag(sample: Sample, boot_type: str) -> Split:
    """Train on a sample, and test on the units that it did not draw."""
    rdms, conditions = sample
    if boot_type != "pattern":
        rdms = (rdms == 0).astype(np.int16)
    if boot_type != "rdm":
        conditions = (conditions == 0).astype(np.int16)
    return Split(train=sample, test=Sample(rdms, conditions), whole=sample)


def as_folds(splits: Sequence[Split], rdm_units: Indices, condition_units: Indices) -> Folds:
    """The folds, given the unit of each RDM and of each condition."""

    def rdms(samples: Sequence[Sample]) -> Counts:
        return np.array([sample.rdms for sample in samples])[:, rdm_units]

    def conditions(samples: Sequence[Sample]) -> Counts:
        return np.array([sample.conditions for sample in samples])[:, condition_units]

    train, test, whole = zip(*splits, strict=True)
    train_rdms = rdms(train)
    return Folds(
        train_rdms=train_rdms,
        train_conditions=conditions(train),
        test_rdms=rdms(test),
        test_conditions=conditions(test),
        all_rdms=rdms(whole),
        ceiling_rdms=train_rdms,
    )
