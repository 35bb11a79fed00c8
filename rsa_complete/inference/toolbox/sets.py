"""The training and test sets of rsatoolbox's ``sets_k_fold`` and its kin, as folds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ...adapters.containers.rdms import is_rdms
from ...adapters.labels.keys import as_keys, counting, is_unique
from ...core.arrays import Counts, Indices, Values
from ...core.inputs import RDMs
from ...core.pairs import pairs_among, take_conditions
from ...core.stack import Axis
from ...errors import warn, warning_once
from ..measures.samples import Folds, Samples
from ..measures.sums import sum_by_subject
from ..study.study import Study

# What rsatoolbox's sets_ functions give: for each fold, its RDMs and the labels of its conditions.
Sets: TypeAlias = Sequence[Sequence[Any]]
NOT_FROM_THE_DATA = (
    "A training or test set is no part of the data. Only complete data can be tested on others, "
    "which must be complete and have their conditions. Else make the sets from the very RDMs that "
    "you pass, as in sets_k_fold(rdms); join several objects with rsatoolbox's concat first."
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

    def __init__(self, study: Study, pattern_descriptor: str) -> None:
        self._study = study
        self.others: list[Values] = []
        self.about_others: list[dict[str, Any]] = []  # the rdm descriptors of each

        # Subsets keep their ``index``, so that serves unless the user names other labels.
        known = {"index": range(study.n_conditions), **study.labels.descriptors}
        self._name = study.descriptor or pattern_descriptor
        if self._name not in known or not is_unique(as_keys(known[self._name])):
            self._name = "index"
        self._lists_index = pattern_descriptor == self._name == "index"
        self._conditions = as_keys(known[self._name])

        self._index = counting(len(study.source))
        axes = study.labels.axes
        if len(axes) == 1 and "index" in axes[0].labels:
            self._index = as_keys(axes[0].labels["index"])

    def _find(self, part: RDMs, counts: Counts) -> list[int] | None:
        """The numbers of a set's RDMs, if it was cut from the data."""
        chosen = np.repeat(np.arange(len(counts)), counts)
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
        return numbers

    def _add(self, part: RDMs, keys: list[Any]) -> list[int]:
        """The numbers of RDMs from elsewhere, whose conditions have these ``keys``."""
        study = self._study
        place_of = {key: place for place, key in enumerate(keys)}
        source = np.array([place_of.get(key, -1) for key in self._conditions])
        rows = take_conditions(part.dissimilarities.astype(np.float64), source)
        if not study.is_complete or np.isnan(rows[:, pairs_among(source >= 0)]).any():
            raise ValueError(NOT_FROM_THE_DATA)
        if study.descriptor is None and self._name == "index":
            _warn_of_other_order(study.labels.descriptors, part.pattern_descriptors, source)

        first_number = len(study.source) + len(self.others)
        for number, row in enumerate(rows):
            # Pairs outside the set never count, so any value will do for them.
            self.others.append(np.nan_to_num(row, nan=np.nanmean(row)))
            self.about_others.append({k: own[number] for k, own in part.rdm_descriptors.items()})
        return list(range(first_number, first_number + len(rows)))

    def read(self, part: RDMs, listed: Sequence[Any]) -> tuple[list[int], Counts]:
        """The numbers of a set's RDMs, and how often it has each condition."""
        keys = as_keys(part.pattern_descriptors.get(self._name, ()))
        is_renumbered = keys == counting(part.n_cond) and part.n_cond < len(self._conditions)
        if self._lists_index and is_renumbered and len(listed) == part.n_cond:
            keys = as_keys(np.sort(listed))  # only the list tells the conditions of new RDMs

        in_data, in_set = Counter(self._conditions), Counter(keys)
        counts = np.array([in_set[key] // in_data[key] for key in self._conditions])
        if counts.sum() != part.n_cond:
            raise ValueError(NOT_FROM_THE_DATA)
        return self._find(part, counts) or self._add(part, keys), counts


def _warn_of_other_order(
    ours: Mapping[Any, Any], theirs: Mapping[Any, Any], source: Indices
) -> None:
    """Say if some labels would match a set's conditions otherwise than ``source`` does."""
    is_in_set = source >= 0
    for name in ours.keys() & theirs.keys() - {"index"}:
        own, other = as_keys(ours[name]), as_keys(theirs[name])
        agree = [own[k] == other[source[k]] for k in np.flatnonzero(is_in_set)]
        if is_unique(own) and set(other) <= set(own) and not all(agree):
            warn(
                "A set from another study was matched to the data by 'index', as in rsatoolbox, "
                f"but its {name!r} are in another order. If those name the conditions, pass "
                f"descriptor={name!r}."
            )


def as_folds(
    train_set: Sets, test_set: Sets, ceil_set: Sets | None, study: Study, pattern_descriptor: str
) -> tuple[Study, Folds]:
    """The study with any RDMs that only the user's sets have, and those sets as its folds."""
    reader = _SetReader(study, pattern_descriptor)
    with warning_once():
        read = [
            [reader.read(*own) for own in sets or ()] for sets in (train_set, test_set, ceil_set)
        ]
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
        study = _with_others(study, reader.others, reader.about_others)
    if study.has_sessions:
        _warn_of_split_subjects(folds, study.subjects)
    return study, folds


def _with_others(study: Study, others: list[Values], about_others: list[dict[str, Any]]) -> Study:
    """A complete study with more RDMs, each from a subject of its own."""
    n_own, n_rdms = len(study.rows), len(study.rows) + len(others)
    descriptors: dict[Any, Any] = {}
    for name in {*study.rdm_descriptors}.union(*about_others):
        own = study.rdm_descriptors.get(name, [None] * n_own)
        descriptors[name] = own + [about.get(name) for about in about_others]
    return replace(
        study.take(np.arange(n_rdms) % n_own),
        rows=np.vstack([study.rows, *others]),
        owners=np.append(study.subjects, study.n_subjects + np.arange(len(others))),
        labels=replace(study.labels, axes=(Axis("rdm", range(n_rdms), descriptors),)),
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
            "an rdm_descriptor= that is the same in all of a subject's sessions."
        )
