"""Drawing bootstrap samples, and cutting them into folds.

Here a `Samples` is one sample, and counts units. Folds are drawn as rsatoolbox draws them, call for
call, so that one seed gives both the same folds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ...core.arrays import Counts, Indices
from ..measures.samples import FEWEST_CONDITIONS, Folds, Samples
from .units import Units

# It cuts one sample into folds, always the same number of them.
Cut: TypeAlias = Callable[[Samples], list[Folds]]


def _draw_units(n_units: int, is_resampled: bool, rng: np.random.RandomState) -> Counts:
    """How often each unit was drawn, which is once if these units are not resampled."""
    if not is_resampled:
        return np.ones(n_units, dtype=np.int16)
    drawn = rng.randint(0, n_units, n_units)
    return np.bincount(drawn, minlength=n_units).astype(np.int16)


def draw_as_toolbox(units: Units, n_samples: int, rng: np.random.RandomState) -> Iterator[Samples]:
    """The samples that rsatoolbox would draw. Each waits until the last one's folds are drawn."""
    for _ in range(n_samples):
        rdms = _draw_units(units.n_rdms, "n_rdm" in units.sizes, rng)
        conditions = _draw_units(units.n_conditions, "n_pattern" in units.sizes, rng)
        yield Samples(rdms, conditions)


def draw_at_once(units: Units, n_samples: int, seed: int) -> Iterator[Samples]:
    """Samples for data with gaps and no folds. Seeds keep the results that they have always had."""
    rng = np.random.default_rng([seed, 5])

    def draw(n_units: int, name: str) -> Counts:
        # Both are always drawn, so that a seed gives the same conditions in every bootstrap.
        counts = rng.multinomial(n_units, np.full(n_units, 1 / n_units), n_samples)
        return counts if name in units.sizes else np.ones_like(counts)

    return map(Samples, draw(units.n_rdms, "n_rdm"), draw(units.n_conditions, "n_pattern"))


def _not_formed(sample: Samples, n_folds: int) -> list[Folds]:
    """Folds for a sample that is too small."""
    nothing = Samples(0 * sample.rdms, 0 * sample.conditions)
    return [Folds(nothing, nothing, sample)] * n_folds


def no_folds(sample: Samples, fewest_units: int = 0) -> list[Folds]:
    """The sample as one fold that holds everything, if it has so many units of conditions."""
    if np.count_nonzero(sample.conditions) < fewest_units:
        return _not_formed(sample, 1)
    return [Folds(sample, sample, sample)]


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


def fits_k_folds(sample: Samples, k_rdm: int, k_pattern: int) -> bool:
    """Whether a sample has enough different RDMs and conditions for these folds."""
    n_rdms, n_conditions = map(np.count_nonzero, sample)
    return bool(n_rdms >= k_rdm and n_conditions >= FEWEST_CONDITIONS * k_pattern)


def k_folds(sample: Samples, k_rdm: int, k_pattern: int, rng: np.random.RandomState) -> list[Folds]:
    """``k_rdm * k_pattern`` folds, as from rsatoolbox's ``sets_k_fold``."""
    if not fits_k_folds(sample, k_rdm, k_pattern):
        return _not_formed(sample, k_rdm * k_pattern)
    folds = []
    for train_rdms, test_rdms in _k_splits(sample.rdms, k_rdm, rng):
        for train, test in _k_splits(sample.conditions, k_pattern, rng):
            folds.append(Folds(Samples(train_rdms, train), Samples(test_rdms, test), sample))
    return folds


def random_folds(
    sample: Samples, n_rdm: int, n_pattern: int, n_folds: int, rng: np.random.RandomState
) -> list[Folds]:
    """Folds that each test so many units, as from rsatoolbox's ``sets_random``."""
    rdms = np.flatnonzero(sample.rdms)
    conditions = np.flatnonzero(sample.conditions)
    if len(rdms) <= n_rdm or len(conditions) < FEWEST_CONDITIONS + n_pattern:
        return _not_formed(sample, n_folds)
    folds = []
    for _ in range(n_folds):
        rng.shuffle(rdms)
        rng.shuffle(conditions)
        train_rdms, test_rdms = _split(sample.rdms, rdms[:n_rdm])
        train, test = _split(sample.conditions, conditions[:n_pattern])
        folds.append(Folds(Samples(train_rdms, train), Samples(test_rdms, test), sample))
    return folds


def left_out_of(sample: Samples, units: Units) -> list[Folds]:
    """Train on a sample, and test on the units that it did not draw."""
    rdms, conditions = sample
    if "n_rdm" in units.sizes:
        rdms = (rdms == 0).astype(np.int16)
    if "n_pattern" in units.sizes:
        conditions = (conditions == 0).astype(np.int16)
    return [Folds(train=sample, test=Samples(rdms, conditions), whole=sample)]


def three_schemes(both: Samples) -> list[Samples]:
    """A sample of both, of its RDMs alone, and of its conditions alone."""
    rdms_alone = Samples(both.rdms, np.ones_like(both.conditions))
    conditions_alone = Samples(np.ones_like(both.rdms), both.conditions)
    return [both, rdms_alone, conditions_alone]


def stack_folds(folds: Sequence[Folds], units: Units, holds_out: bool) -> Folds:
    """Single folds of units, as one `Folds` of the RDMs and the conditions themselves.

    If anything is held out, the lower bound of the ceiling pools the training RDMs.
    """

    def stack(samples: Sequence[Samples]) -> Samples:
        rdms, conditions = map(np.array, zip(*samples, strict=True))
        return Samples(rdms[:, units.rdms], conditions[:, units.conditions])

    train = stack([fold.train for fold in folds])
    if not holds_out:
        return Folds(train, train, train)
    test = stack([fold.test for fold in folds])
    whole = stack([fold.whole for fold in folds])
    return Folds(train, test, whole, peers=train.rdms)
