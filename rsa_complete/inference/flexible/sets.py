"""The training and test sets of rsatoolbox's ``sets_k_fold`` and its kin, as folds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...adapters.keys import as_keys, counting
from ...adapters.rdms import is_rdms
from ...core.pairs import Array, take_conditions
from ...errors import warn
from ...pipeline.batch import as_rows
from ..study import Study
from ..sums import sum_by_subject
from .folds import Folds

NOT_FROM_THE_DATA = (
    "A training or test set is no part of the data. With gaps, make the sets from the very RDMs "
    "that you pass, as in sets_k_fold(rdms); join several objects with rsatoolbox's concat first."
)


def check_sets(train_set: Sequence[Any], test_set: Sequence[Any], ceil_set: Any) -> None:
    """Refuse anything but lists of one length, with RDMs and their conditions for each fold."""
    given = [train_set, test_set] + [ceil_set] * (ceil_set is not None)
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


def _count_conditions(part: Any, study: Study) -> Array:
    """How often a set has each condition. Subsets keep their ``index``, which shows that."""
    index = study.stack.labels.descriptors.get("index")
    ours = counting(study.n_conditions) if index is None else as_keys(index)
    in_data, in_set = Counter(ours), Counter(as_keys(part.pattern_descriptors["index"]))
    counts = np.array([in_set[key] // in_data[key] for key in ours])
    if counts.sum() != part.n_cond:
        raise ValueError(NOT_FROM_THE_DATA)
    return counts


def _count_rdms(part: Any, conditions: Array, study: Study) -> Array:
    """How often a set has each usable RDM. Values tell; ``index`` decides between equal ones."""
    rows = as_rows(np.asarray(study.stack.values, dtype=np.float64))
    rows = take_conditions(rows, np.repeat(np.arange(len(conditions)), conditions))
    owners: dict[bytes, list[int]] = {}
    for number, row in enumerate(np.nan_to_num(rows, nan=np.inf)):
        owners.setdefault(row.tobytes(), []).append(number)
    axes = study.stack.labels.axes
    index = as_keys(axes[0].labels.get("index", ())) if len(axes) == 1 else []
    index = index or counting(len(rows))

    counts = np.zeros(len(rows), dtype=int)
    theirs = np.nan_to_num(part.dissimilarities.astype(np.float64), nan=np.inf)
    for row, key in zip(theirs, as_keys(part.rdm_descriptors["index"]), strict=True):
        if not (equal := owners.get(row.tobytes())):
            raise ValueError(NOT_FROM_THE_DATA)
        counts[next((number for number in equal if index[number] == key), equal[0])] += 1
    return counts[study.usable]


def _as_counts(sets: Sequence[Any], study: Study) -> tuple[Array, Array]:
    """The RDMs ``(n_folds, n_rdms)`` and the conditions ``(n_folds, n)`` of each set."""
    conditions = [_count_conditions(part, study) for part, _ in sets]
    rdms = [_count_rdms(part, own, study) for (part, _), own in zip(sets, conditions, strict=True)]
    return np.array(rdms), np.array(conditions)


def folds_of_sets(
    train_set: Sequence[Any], test_set: Sequence[Any], ceil_set: Any, study: Study
) -> Folds:
    """The user's sets as folds."""
    train, test = _as_counts(train_set, study), _as_counts(test_set, study)
    everyone = np.ones_like(test[0])
    pooled = everyone if ceil_set is None else _as_counts(ceil_set, study)[0]
    folds = Folds(*train, *test, everyone, pooled)
    if study.has_sessions:
        _warn_of_split_subjects(folds, study.subjects)
    return folds


def _warn_of_split_subjects(folds: Folds, subjects: Array) -> None:
    """A model that was fitted to one session of a subject is not tested on a new subject."""
    only_trained = sum_by_subject(1.0 * (folds.train_rdms > folds.test_rdms), subjects, axis=1)
    only_tested = sum_by_subject(1.0 * (folds.test_rdms > folds.train_rdms), subjects, axis=1)
    if np.any(only_trained * only_tested > 0):
        warn(
            "Some subjects have sessions in both the training and the test set, so the fits and "
            "the noise ceiling do not hold for new subjects. If they should, make the sets with "
            "rdm_descriptor='subject'."
        )
