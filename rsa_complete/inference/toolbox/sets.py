"""The training and test sets of rsatoolbox's ``sets_k_fold`` and its kin, as folds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ...adapters.containers.rdms import is_rdms
from ...adapters.labels.keys import as_keys, counting
from ...core.arrays import Counts, Indices, Values
from ...core.inputs import RDMs
from ...core.pairs import take_conditions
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


def _count_conditions(part: RDMs, study: Study) -> Counts:
    """How often a set has each condition. Subsets keep their ``index``, which shows that."""
    index = study.labels.descriptors.get("index")
    ours = counting(study.n_conditions) if index is None else as_keys(index)
    in_data = Counter(ours)
    in_set = Counter(as_keys(part.pattern_descriptors["index"]))
    counts = np.array([in_set[key] // in_data[key] for key in ours])
    if counts.sum() != part.n_cond:
        raise ValueError(NOT_FROM_THE_DATA)
    return counts


def _as_bytes(rows: Values) -> list[bytes]:
    """A key for each row, which is equal for rows with the same values and gaps."""
    comparable = np.nan_to_num(rows.astype(np.float64), nan=np.inf)
    return [row.tobytes() for row in comparable]


def _count_rdms(part: RDMs, conditions: Counts, study: Study) -> Counts:
    """How often a set has each usable RDM. Values tell; ``index`` decides between equal ones."""
    rows = study.source
    chosen = np.repeat(np.arange(len(conditions)), conditions)
    rows_with_values: dict[bytes, list[int]] = {}
    for number, values in enumerate(_as_bytes(take_conditions(rows, chosen))):
        rows_with_values.setdefault(values, []).append(number)

    index = counting(len(rows))
    axes = study.labels.axes
    if len(axes) == 1 and "index" in axes[0].labels:
        index = as_keys(axes[0].labels["index"])

    counts = np.zeros(len(rows), dtype=int)
    their_index = as_keys(part.rdm_descriptors["index"])
    for values, key in zip(_as_bytes(part.dissimilarities), their_index, strict=True):
        if values not in rows_with_values:
            raise ValueError(NOT_FROM_THE_DATA)
        equal = rows_with_values[values]
        same_index = [number for number in equal if index[number] == key]
        counts[(same_index or equal)[0]] += 1
    return counts[study.places]


def _as_samples(sets: Sets, study: Study) -> Samples:
    """How often each set has each RDM and each condition."""
    rdms, conditions = [], []
    for part, _ in sets:
        conditions.append(_count_conditions(part, study))
        rdms.append(_count_rdms(part, conditions[-1], study))
    return Samples(np.array(rdms), np.array(conditions))


def folds_of_sets(train_set: Sets, test_set: Sets, ceil_set: Sets | None, study: Study) -> Folds:
    """The user's sets as folds."""
    train = _as_samples(train_set, study)
    test = _as_samples(test_set, study)
    everyone = np.ones_like(test.rdms)
    if ceil_set is None:
        folds = Folds(train, test, Samples(everyone, test.conditions))
    else:
        whole = Samples(everyone, np.ones_like(test.conditions))
        folds = Folds(train, test, whole, peers=_as_samples(ceil_set, study).rdms)
    if study.has_sessions:
        _warn_of_split_subjects(folds, study.subjects)
    return folds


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
