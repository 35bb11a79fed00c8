"""The conditions of a plan, and their places in the data that were collected before."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters import unpack_one
from ..adapters.labels.keys import as_keys, positions_in
from ..adapters.labels.matching import match_conditions
from ..api.trials import from_pairs
from ..core.arrays import Indices, Mask
from ..core.options import Dims, check_count
from ..core.pairs import check_size, to_square
from ..core.stack import Labels
from ..errors import show_some
from ..pipeline.batch import as_rows
from ..trials.plans import ITEMS_OF_PAIRS, SUBJECT, items_of_plan


class Conditions(NamedTuple):
    """Those that the user listed or counted."""

    labels: list[Any]
    are_counted: bool  # if so, they take the labels of any RDMs that have as many

    @classmethod
    def of(cls, conditions: int | Sequence[Any], least: int) -> Conditions:
        """From the first argument of a plan."""
        if isinstance(conditions, str | float):
            raise TypeError(f"conditions must be a count or a list of labels, not {conditions!r}.")
        if isinstance(conditions, pd.DataFrame):
            raise TypeError("conditions is a whole table. Pass its column of names.")
        n = int(conditions) if isinstance(conditions, int | Integral) else len(conditions)
        check_count("The number of conditions", n, least)
        check_size(n)
        if isinstance(conditions, int | Integral):
            return cls(list(range(n)), True)

        labels = pd.Index(conditions, tupleize_cols=False)
        if labels.hasnans:
            raise ValueError("One of the conditions is NaN or None. Give each a label.")
        if not labels.is_unique:
            (repeated,) = labels[labels.duplicated()][:1].tolist()
            raise ValueError(f"The condition {repeated!r} is listed twice. List each one once.")
        return cls(labels.tolist(), False)

    def named_as(self, theirs: Labels) -> Conditions:
        """With the labels of some RDMs, if these conditions were only counted and are as many."""
        if self.are_counted and len(theirs.conditions) == len(self.labels):
            return self._replace(labels=list(theirs.conditions))
        return self

    def places_of(self, theirs: Labels, what: str) -> Indices:
        """Where the conditions of some data stand among these, which may add new ones."""
        ours, names = as_keys(self.labels), list(theirs.conditions)
        if self.are_counted and names == self.labels:
            return np.arange(len(names))
        if len(names) < len(ours) and set(as_keys(names)) <= set(ours):
            return positions_in(as_keys(names), ours)
        places = match_conditions(theirs, self.as_labels())
        if (places < 0).any():
            unknown = show_some(names[position] for position in np.flatnonzero(places < 0))
            raise ValueError(f"{what} have {unknown}, which the conditions lack. Add them.")
        return places

    def as_labels(self) -> Labels:
        """For matching."""
        return Labels(self.labels, descriptors={"labels": self.labels})


def collected_masks(collected: Any, dims: Dims, conditions: Conditions) -> tuple[Mask, Conditions]:
    """``(n_rdms, n, n)``: the pairs of some RDMs or of a plan, in the order of the conditions."""
    if items_of_plan(collected) == ITEMS_OF_PAIRS:
        collected = from_pairs(collected.assign(asked=1), ITEMS_OF_PAIRS, "asked", subject=SUBJECT)
    stack = unpack_one(collected, dims)
    conditions = conditions.named_as(stack.labels)
    places = conditions.places_of(stack.labels, "The collected data")
    rows, n = as_rows(np.asarray(stack.values)), len(conditions.labels)
    masks = np.zeros((len(rows), n, n), dtype=bool)
    for mask, vector in zip(masks, rows, strict=True):
        mask[np.ix_(places, places)] = to_square(~np.isnan(vector))
    return masks, conditions
