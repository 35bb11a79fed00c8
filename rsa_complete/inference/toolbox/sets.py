"""The training and test sets of rsatoolbox's ``sets_k_fold`` and its kin, as folds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ...adapters.containers.rdms import from_rdms, is_rdms
from ...adapters.labels.keys import as_keys, counting
from ...adapters.labels.matching import match_conditions
from ...core.arrays import Counts, Indices, Values
from ...core.inputs import RDMs
from ...core.pairs import take_conditions
from ...core.stack import Axis
from ...errors import warn
from ..measures.samples import Folds, Samples
from ..measures.sums import sum_by_subject
from ..study.study import Study

# What rsatoolbox's sets_ functions give: for each fold, its RDMs and the labels of its conditions.
Sets: TypeAlias = Sequence[Sequence[Any]]
NOT_FROM_THE_DATA = (
    "A training or test set is no part of the data. With gaps, make the sets from the very RDMs "
    "that you pass, as in sets_k_fold(rdms); join several objects with rsatoolbox's concat first."
)


def check_sets(train_set: Sets, test_set: Sets, ceil_set: Sets | None) -> None:
    """Refuse anything but lists of one length, with RDMs and their conditions for each fold."""
    given = [train_set, test_set]
    if ceil_set is not None:
        given.append(ceil_set)
    for sets in given:
        if not (isinstance(sets, list | tuple) and sets and all(map(_is_set, sets))):
            raise TypeError(
                "train_set and test_set must be lists of [RDMs, conditions]. Make them with "
                "rsatoolbox's sets_k_fold or its kin, from rsa_complete.to_rdms(data)."
            )
    if len({len(sets) for sets in given}) > 1:
        lengths = " and ".join(str(len(sets)) for sets in given)
        raise ValueError(f"The lists of sets have {lengths} folds. Take all from one call.")


def _is_set(item: Any) -> bool:
    """Whether this is one fold's RDMs, with the values that chose their conditions."""
    return isinstance(item, list | tuple) and len(item) == 2 and is_rdms(item[0])


def _as_bytes(values: Values) -> bytes:
    """A key that is equal for RDMs with the same values and gaps."""
    return np.nan_to_num(values.astype(np.float64), nan=np.inf).tobytes()


class _SetReader:
    """Finds the RDMs of each set among those of a study, by their values.

    Complete data may also be tested on other RDMs, such as those of a second study. Those are
    gathered in ``others``, and are numbered after the data's own.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self.others: list[Values] = []

        # Subsets keep the ``index`` of their conditions and of their RDMs.
        self._conditions = as_keys(study.labels.descriptors.get("index", range(study.n_conditions)))

        self._index = counting(len(study.source))
        axes = study.labels.axes
        if len(axes) == 1 and "index" in axes[0].labels:
            self._index = as_keys(axes[0].labels["index"])

    def _find(self, part: RDMs) -> tuple[list[int], Counts] | None:
        """As `read`, for a set that was cut from the data; None for any other."""
        in_data = Counter(self._conditions)
        in_set = Counter(as_keys(part.pattern_descriptors["index"]))
        counts = np.array([in_set[key] // in_data[key] for key in self._conditions])

        chosen = np.repeat(np.arange(len(counts)), counts)
        if len(chosen) != part.n_cond:
            return None
        rows_with_values: dict[bytes, list[int]] = {}
        for number, values in enumerate(take_conditions(self._study.source, chosen)):
            rows_with_values.setdefault(_as_bytes(values), []).append(number)

        numbers = []
        their_index = as_keys(part.rdm_descriptors["index"])
        for values, key in zip(part.dissimilarities, their_index, strict=True):
            equal = rows_with_values.get(_as_bytes(values))
            if equal is None:
                return None
            same_index = [number for number in equal if self._index[number] == key]
            numbers.append((same_index or equal)[0])  # ``index`` decides between equal RDMs
        return numbers, counts

    def _add(self, part: RDMs) -> tuple[list[int], Counts]:
        """As `read`, for a set from elsewhere, whose conditions are matched by their labels."""
        study = self._study
        stack = from_rdms(part)
        if not study.is_complete or np.isnan(stack.values).any():
            raise ValueError(NOT_FROM_THE_DATA)
        source = match_conditions(study.labels, stack.labels, study.descriptor)
        if np.count_nonzero(source >= 0) != part.n_cond:
            raise ValueError(
                "A training or test set has conditions that the data lack. Leave them out."
            )

        first_number = len(study.source) + len(self.others)
        for row in take_conditions(stack.values, source):
            # Pairs outside the set never count, so any value will do for them.
            self.others.append(np.nan_to_num(row, nan=np.nanmean(row)))
        return list(range(first_number, first_number + part.n_rdm)), 1 * (source >= 0)

    def read(self, part: RDMs) -> tuple[list[int], Counts]:
        """The numbers of a set's RDMs, and how often it has each condition."""
        return self._find(part) or self._add(part)


def as_folds(
    train_set: Sets, test_set: Sets, ceil_set: Sets | None, study: Study
) -> tuple[Study, Folds]:
    """The study with any RDMs that only the user's sets have, and those sets as its folds."""
    reader = _SetReader(study)
    read = [[reader.read(part) for part, _ in own or ()] for own in (train_set, test_set, ceil_set)]
    n_numbers = len(study.source) + len(reader.others)
    places = np.append(study.places, np.arange(len(study.source), n_numbers))

    def as_samples(sets: list[tuple[list[int], Counts]]) -> Samples:
        rdms = [np.bincount(numbers, minlength=n_numbers)[places] for numbers, _ in sets]
        return Samples(np.array(rdms), np.array([conditions for _, conditions in sets]))

    train, test = as_samples(read[0]), as_samples(read[1])
    in_data = np.ones_like(test.rdms) * (places < len(study.source))
    if ceil_set is None:
        folds = Folds(train, test, Samples(in_data, test.conditions))
    else:
        whole = Samples(in_data, np.ones_like(test.conditions))
        folds = Folds(train, test, whole, peers=as_samples(read[2]).rdms)

    if reader.others:
        study = _with_others(study, np.array(reader.others))
    if study.has_sessions:
        _warn_of_split_subjects(folds, study.subjects)
    return study, folds


def _with_others(study: Study, others: Values) -> Study:
    """A complete study with more RDMs, each from a subject of its own and without labels."""
    n_rdms = len(study.rows) + len(others)
    longer = study.take(np.arange(n_rdms) % len(study.rows))
    return replace(
        longer,
        rows=np.vstack([study.rows, others]),
        owners=np.append(study.subjects, study.n_subjects + np.arange(len(others))),
        labels=replace(study.labels, axes=(Axis("rdm", range(n_rdms)),)),
        places=np.arange(n_rdms),
    )


def _warn_of_split_subjects(folds: Folds, subjects: Indices) -> None:
    """A model that was fitted to one session of a subject is not tested on a new subject."""
    only_trained = sum_by_subject(1.0 * (folds.train.rdms > folds.test.rdms), subjects, axis=1)
    only_tested = sum_by_subject(1.0 * (folds.test.rdms > folds.train.rdms), subjects, axis=1)
    if np.any(only_trained * only_tested > 0):
        warn(
            "Some subjects have sessions in both the training and the test set, so the fits and "
            "the noise ceiling do not hold for new subjects. If they should, make the sets with "
            "rdm_descriptor='subject'."
        )
