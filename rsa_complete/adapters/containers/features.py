"""``features=``, in any of its forms, on the conditions of the data."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ...core.arrays import Mask, Values
from ...core.features import Features, FeatureSet
from ...core.inputs import FeaturesLike, OneModel
from ...core.pairs import count_pairs, degrees, double_centre, to_square
from ...core.stack import COLUMN, ROW, Labels, Stack
from ...errors import show_some, warn, warning_once
from ..labels.keys import as_keys, counting, is_numbering
from ..labels.matching import match_model
from ..labels.sides import Side
from ..labels.spellings import warn_of_lookalikes
from .dataarrays import coords_along
from .dims import PAIR_DIMS, dim_labels
from .dispatch import is_labelled, unpack_one
from .models import is_model, model_entries, on_conditions
from .rdms import is_rdms

# Features are reduced to this many principal components. Chosen, to bound the time.
MOST_COMPONENTS = 256
# Whole numbers may be category codes, if there are at most this many for each condition. Chosen.
MOST_CATEGORIES = 0.5
ROW_LABELS = "labels"  # what the index of a table is called in a match
UNLIKE_UNITS = 10  # Columns whose SDs differ by this factor may be in different units. Chosen.


def _from_points(points: Values) -> list[FeatureSet]:
    """The set of ``(n, k)`` features, rotated to the fewest columns; none if constant."""
    centred = points - points.mean(axis=0)
    if not np.ptp(points, axis=0).any():
        return []
    scaled = centred / np.abs(centred).max()
    left, lengths, _ = scipy.linalg.svd(scaled, full_matrices=False)
    rotated = (left * lengths)[:, lengths > 1e-9 * lengths[0]]
    distances = scipy.spatial.distance.pdist(rotated)
    return [FeatureSet(rotated[:, :MOST_COMPONENTS], distances)]


def _from_categories(column: Iterable[Any]) -> list[FeatureSet]:
    """Conditions are alike when they have the same label."""
    codes, distinct = pd.factorize(pd.Series(as_keys(column), dtype=object))
    if len(distinct) == len(codes):
        return []
    warn_of_lookalikes(distinct)
    return _from_points(np.eye(len(distinct))[codes])


def _from_model(vector: Values) -> list[FeatureSet]:
    """A model RDM, with the points that classical scaling gives for it."""
    if not np.ptp(vector) > 0:
        return []
    never_negative = vector - min(vector.min(), 0)
    distances = never_negative / np.abs(vector).max()
    squares = double_centre(to_square(distances**2))
    spectrum, axes = scipy.linalg.eigh(-squares / 2)
    kept = np.flatnonzero(spectrum > 1e-9 * spectrum[-1])[::-1][:MOST_COMPONENTS]
    return [FeatureSet(axes[:, kept] * np.sqrt(spectrum[kept]), distances)]


def _refuse_gaps(lacking: Mask, labels: Labels, what: str) -> None:
    """Name the conditions for which the features have nothing."""
    if lacking.any():
        names = labels.some_conditions(lacking)
        raise ValueError(
            f"features= {what} {names}. Give every condition finite features, or leave those "
            "conditions out of the data."
        )


def _may_be_codes(numbers: Values) -> bool:
    """Whether ``(n, k)`` is one column of whole numbers that could name categories."""
    n, k = numbers.shape
    if k != 1 or (numbers % 1).any():
        return False
    return 2 < len(np.unique(numbers)) <= MOST_CATEGORIES * n


def _may_differ_in_unit(numbers: Values) -> bool:
    """Whether ``(n, k)`` is a few columns of very different spread, such as size and weight."""
    n, k = numbers.shape
    spreads = numbers.std(axis=0)
    if not 1 < k <= n / 2 or not spreads.any():
        return False
    return spreads.max() > UNLIKE_UNITS * spreads[spreads > 0].min()


def _from_table(table: pd.DataFrame, labels: Labels) -> list[FeatureSet]:
    """One row for each condition. Where a column has two readings, both are offered."""
    table = table.infer_objects()
    _refuse_gaps(table.isna().to_numpy().any(axis=1), labels, "has NaN or None for")
    is_number = np.array([kind.kind in "biuf" for kind in table.dtypes], dtype=bool)
    numbers = table.iloc[:, is_number].to_numpy(dtype=np.float64)
    _refuse_gaps(np.isinf(numbers).any(axis=1), labels, "is infinite for")

    sets = []
    if numbers.size:
        sets += _from_points(numbers)
    for column in np.flatnonzero(~is_number):
        sets += _from_categories(table.iloc[:, column])
    if _may_be_codes(numbers):
        sets += _from_categories(numbers[:, 0])
    if _may_differ_in_unit(numbers):
        spreads = numbers.std(axis=0)
        varies = spreads > 0
        sets += _from_points(numbers[:, varies] / spreads[varies])
    return sets


def _without_old_row_numbers(own: Labels, labels: Labels) -> Labels:
    """A sorted table keeps its old row numbers, which may or may not be the conditions'."""
    numbers = as_keys(own.descriptors.get(ROW_LABELS, []))
    n = len(labels.conditions)
    is_reordered = set(numbers) == set(counting(n)) and not is_numbering(numbers)
    if is_reordered and not Side.of(labels).identifiers:
        warn(
            f"The rows of features= are numbered {show_some(own.descriptors[ROW_LABELS])}, and the "
            "conditions have no labels, so they were matched by position. Call sort_index() on the "
            "table if its numbers are the conditions', or reset_index(drop=True) if they are not."
        )
        others = {name: column for name, column in own.descriptors.items() if name != ROW_LABELS}
        return replace(own, descriptors=others)
    return own


def _rows_of(table: pd.DataFrame, own: Labels, labels: Labels) -> pd.DataFrame:
    """The table's row for each condition of the data."""
    if not own.descriptors and len(table) != len(labels.conditions):
        raise ValueError(
            f"features= has {len(table)} rows of {table.shape[1]}, but there are "
            f"{len(labels.conditions)} conditions. Pass (n_conditions, n_features), or label the "
            "rows."
        )
    source = match_model(labels, _without_old_row_numbers(own, labels)).source
    _refuse_gaps(source < 0, labels, "lacks")
    return table.iloc[source]


def _row_labels(table: pd.DataFrame) -> Labels:
    """What a table says of whose each row is."""
    descriptors: dict[Hashable, Any] = {}
    is_numbered = table.index.dtype.kind in "iu"
    if is_numbered:  # the names may be in a column
        for name, column in table.items():
            if column.dtype.kind not in "biuf" and column.is_unique:
                descriptors.setdefault(name, list(column))
    if not (is_numbered and is_numbering(as_keys(table.index))):
        descriptors.setdefault(ROW_LABELS, list(table.index))
    names = next(iter(descriptors.values()), range(len(table)))
    return Labels(names, descriptors=descriptors)


def _condition_dim(array: xr.DataArray, labels: Labels) -> Hashable:
    """The dim that shares most labels with the conditions, or else has their number."""
    known = {key for column in labels.descriptors.values() for key in as_keys(column)}

    def support(dim: Hashable) -> tuple[int, bool]:
        columns = map(as_keys, coords_along(array, dim).values())
        n_shared = [len(known.intersection(keys)) for keys in columns if not is_numbering(keys)]
        return max(n_shared, default=0), array.sizes[dim] == len(labels.conditions)

    return max(array.dims, key=support)


def _as_table(item: FeaturesLike, labels: Labels) -> tuple[pd.DataFrame, Labels]:
    """Features with a row for each of their conditions, and the labels of those rows."""
    if isinstance(item, xr.DataArray):
        if item.ndim not in (1, 2):
            raise ValueError(
                f"features= has the dims {item.dims}. Keep one for conditions, and one for "
                "features."
            )
        dim = _condition_dim(item, labels)
        table = pd.DataFrame(item.transpose(dim, ...).values)
        names = dim_labels(item, dim) or range(len(table))
        return table, Labels(names, descriptors=coords_along(item, dim))
    if isinstance(item, Mapping):
        rows = {name: np.atleast_1d(row) for name, row in item.items()}
        item = pd.DataFrame.from_dict(rows, orient="index")
    table = pd.DataFrame(item)
    return table, _row_labels(table)


def _is_hollow_and_symmetric(item: Any) -> bool:
    """Whether a square table of numbers looks like an RDM."""
    if isinstance(item, pd.DataFrame):
        has_same_labels = set(item.index) == set(item.columns)
        if has_same_labels and item.index.is_unique:
            item = item[list(item.index)]
    square = np.asarray(item, dtype=float)
    is_hollow = not np.nan_to_num(np.diag(square)).any()
    return is_hollow and np.allclose(square, square.T, equal_nan=True)


def _is_model_rdm(item: Any, n: int) -> bool:
    """Whether this is a model RDM: a vector of pairs, or hollow and symmetric."""
    if is_rdms(item) or is_model(item):
        return True
    if isinstance(item, Mapping):
        return False
    if isinstance(item, xr.DataArray):
        dims = set(item.dims)
        if {ROW, COLUMN} <= dims or PAIR_DIMS & dims:
            return True
    shape = np.shape(item)
    is_square = len(shape) == 2 and shape[0] == shape[1]
    if is_square and np.asarray(item).dtype.kind in "biuf":
        return _is_hollow_and_symmetric(item)
    return shape == (count_pairs(n),) and shape != (n,)


def _from_models(item: OneModel, labels: Labels) -> list[FeatureSet]:
    """A set for each RDM of a Model or a container."""
    if is_model(item):
        [(_, stack)] = model_entries(item, in_parts=True)
    else:
        stack = unpack_one(item)
    source = match_model(labels, stack.labels).source
    _refuse_gaps(source < 0, labels, "lacks")
    rows = on_conditions(stack, source)
    has_gaps = degrees(np.isnan(rows.sum(axis=0))) > 0
    _refuse_gaps(has_gaps, labels, "has NaN for")
    return [own for vector in rows for own in _from_model(vector)]


def _one_source(item: FeaturesLike, labels: Labels) -> list[FeatureSet]:
    """The sets that one entry of ``features=`` gives."""
    if isinstance(item, str):
        if item not in labels.descriptors:
            raise ValueError(
                f"features={item!r} is no pattern descriptor or coordinate of the conditions. "
                f"There are: {show_some(labels.descriptors, 10) or 'none'}."
            )
        return _from_table(pd.DataFrame(list(labels.descriptors[item])), labels)
    if _is_model_rdm(item, len(labels.conditions)):
        return _from_models(item, labels)
    table, row_labels = _as_table(item, labels)
    return _from_table(_rows_of(table, row_labels, labels), labels)


def _is_dict_of_entries(features: Any, labels: Labels) -> bool:
    """Whether a dict names models or kinds of features, and not the conditions."""
    if not isinstance(features, Mapping):
        return False
    n = len(labels.conditions)
    items = list(features.values())
    if any(is_model(item) or is_rdms(item) or np.ndim(item) == 2 for item in items):
        return True
    shapes = (n,), (count_pairs(n),)  # of a feature, and of a model
    has_every_condition = all(np.shape(item) in shapes for item in items)
    return has_every_condition and len(features) < n


def _entries(features: Any, labels: Labels) -> list[Any]:
    """The entries of ``features=``. A list is just one if it has an item for each condition."""
    if _is_dict_of_entries(features, labels):
        return list(features.values())
    if not isinstance(features, list | tuple):
        return [features]
    if all(isinstance(item, str) and item in labels.descriptors for item in features):
        return list(features)

    if any(is_labelled(item) or is_model(item) or isinstance(item, Mapping) for item in features):
        entries = []
        for item in features:
            if _is_dict_of_entries(item, labels):
                entries += item.values()
            else:
                entries.append(item)
        return entries

    most_dims = max(map(np.ndim, features))
    are_rows = most_dims == 1 and len(features) == len(labels.conditions)
    if most_dims == 0 or are_rows:
        return [list(features)]
    return list(features)


def features_of(features: FeaturesLike, labels: Labels) -> Features:
    """The sets for these conditions, in their order."""
    if features is None:
        return ()
    with warning_once():
        entries = _entries(features, labels)
        sets = [found for item in entries for found in _one_source(item, labels)]
    if entries and not sets:
        raise ValueError(
            "features= tells no two conditions apart from a third: it is constant, or a different "
            "label for each. Pass numbers or categories, or leave it out."
        )
    return tuple(sets)


def _distinct_labels(stack: Stack) -> Labels:
    """Those of the stack's conditions, of which a bootstrap sample counts each once."""
    labels = stack.labels
    if stack.originals is None:
        return labels
    firsts = np.unique(stack.originals, return_index=True)[1]
    known = {name: [column[i] for i in firsts] for name, column in labels.descriptors.items()}
    return Labels([labels.conditions[i] for i in firsts], descriptors=known)


def with_features(stacks: Sequence[Stack], features: FeaturesLike) -> list[Stack]:
    """The stacks, each with the features of its own conditions."""
    return [replace(s, features=features_of(features, _distinct_labels(s))) for s in stacks]
