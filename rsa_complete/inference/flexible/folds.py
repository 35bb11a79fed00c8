"""Folds and bootstrap samples, as counts of the RDMs and of the conditions.

They are drawn as rsatoolbox draws them, call for call, so that one seed gives both the same folds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.pairs import Array

FEWEST_CONDITIONS = 3  # in a set


class Folds(NamedTuple):
    """How often each RDM ``(n_folds, n_rdms)`` and condition ``(n_folds, n)`` is in each set.

    A fold that could not be formed has no test set.
    """

    train_rdms: Array
    train_conditions: Array
    test_rdms: Array
    test_conditions: Array
    all_rdms: Array  # those that are pooled for the upper bound of the noise ceiling
    ceiling_rdms: Array  # and for the lower bound

    def take(self, folds: slice | Array) -> Folds:
        """Some of the folds."""
        return Folds(*(part[folds] for part in self))

    @property
    def are_formed(self) -> Array:
        """``(n_folds,)``: whether both sets have an RDM, and enough conditions."""
        has_rdms = (self.train_rdms.sum(axis=1) > 0) & (self.test_rdms.sum(axis=1) > 0)
        sizes = [np.count_nonzero(own, axis=1) for own in self[1:4:2]]
        return has_rdms & (np.minimum(*sizes) >= FEWEST_CONDITIONS)


class Sample(NamedTuple):
    """How often a bootstrap drew each unit of RDMs, and each unit of conditions."""

    rdms: Array
    conditions: Array


class Split(NamedTuple):
    """One fold, in units."""

    train: Sample
    test: Sample
    whole: Sample


def draw_sample(sizes: tuple[int, int], boot_type: str, rng: np.random.RandomState) -> Sample:
    """A sample of so many units of RDMs and of conditions; ``boot_type`` says which are drawn."""
    counts = []
    for size, kind in zip(sizes, ("rdm", "pattern"), strict=True):
        is_drawn = boot_type in ("both", kind)
        drawn = rng.randint(0, size, size) if is_drawn else np.arange(size)
        counts.append(np.bincount(drawn, minlength=size).astype(np.int16))
    return Sample(*counts)


def _not_formed(sample: Sample, n_folds: int) -> list[Split]:
    """Folds for a sample that is too small."""
    nothing = Sample(0 * sample.rdms, 0 * sample.conditions)
    return [Split(nothing, nothing, sample)] * n_folds


def _split(counts: Array, tested: Array | None) -> tuple[Array, Array]:
    """The counts of the training and the test units. With none to test, both sets have all."""
    if tested is None:
        return counts, counts
    test = np.zeros_like(counts)
    test[tested] = counts[tested]
    return counts - test, test


def _k_splits(counts: Array, k: int, rng: np.random.RandomState) -> Iterator[tuple[Array, Array]]:
    """`_split` for each of k random parts. The copies of a unit stay together."""
    units = np.flatnonzero(counts)
    rng.shuffle(units)
    size, n_spare = divmod(len(units), k)
    for part in range(k):
        tested = units[part * size : (part + 1) * size]
        if part < n_spare:
            tested = np.append(tested, units[-1 - part])
        yield _split(counts, tested if k > 1 else None)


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
    rdms, conditions = map(np.flatnonzero, sample)
    if len(rdms) <= n_rdm or len(conditions) < FEWEST_CONDITIONS + n_pattern:
        return _not_formed(sample, n_folds)
    splits = []
    for _ in range(n_folds):
        rng.shuffle(rdms)
        rng.shuffle(conditions)
        train_rdms, test_rdms = _split(sample.rdms, rdms[:n_rdm] if n_rdm else None)
        train, test = _split(sample.conditions, conditions[:n_pattern] if n_pattern else None)
        splits.append(Split(Sample(train_rdms, train), Sample(test_rdms, test), sample))
    return splits


def out_of_bag(sample: Sample, boot_type: str) -> Split:
    """Train on a sample, and test on the units that it did not draw."""
    tested = [
        (counts == 0).astype(np.int16) if boot_type in ("both", kind) else counts
        for counts, kind in zip(sample, ("rdm", "pattern"), strict=True)
    ]
    return Split(sample, Sample(*tested), sample)


def as_folds(splits: Sequence[Split], rdm_units: Array, condition_units: Array) -> Folds:
    """The folds, given the unit of each RDM and of each condition."""

    def rdms(samples: Sequence[Sample]) -> Array:
        return np.array([sample.rdms for sample in samples])[:, rdm_units]

    def conditions(samples: Sequence[Sample]) -> Array:
        return np.array([sample.conditions for sample in samples])[:, condition_units]

    train, test, whole = zip(*splits, strict=True)
    trained = rdms(train)
    return Folds(trained, conditions(train), rdms(test), conditions(test), rdms(whole), trained)
