"""Planning which pairs to collect."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..adapters import unpack_one
from ..adapters.labels.keys import as_keys, positions_in
from ..adapters.labels.matching import match_conditions
from ..core.arrays import Array, Indices
from ..core.options import Dims, RandomState, as_seed, check_count
from ..core.pairs import check_room, check_size, count_pairs, to_square
from ..core.stack import COLUMN, ROW, Labels
from ..errors import show_some
from ..pipeline.batch import as_rows
from .extension import extend_design
from .fresh import fresh_design


def _collected_masks(
    collected: Any, dims: Dims, labels: list[Any], numbered: bool
) -> tuple[Array, list[Any]]:
    """``(n_rdms, n, n)`` flags in the order of the labels, which may add new conditions."""
    stack = unpack_one(collected, dims)
    theirs = list(stack.labels.conditions)
    planned = Labels(labels, descriptors={"labels": labels})
    places: Indices
    if numbered and len(theirs) == len(labels):
        labels, places = theirs, np.arange(len(labels))
    elif len(theirs) < len(labels) and set(as_keys(theirs)) <= set(as_keys(labels)):
        places = positions_in(as_keys(theirs), as_keys(labels))
    else:
        places = match_conditions(stack.labels, planned)
    if (places < 0).any():
        unknown = show_some(theirs[position] for position in np.flatnonzero(places < 0))
        raise ValueError(f"The collected data have {unknown}, which the conditions lack. Add them.")
    rows = as_rows(np.asarray(stack.values))
    masks = np.zeros((len(rows), len(labels), len(labels)), dtype=bool)
    for mask, vector in zip(masks, rows, strict=True):
        mask[np.ix_(places, places)] = to_square(~np.isnan(vector))
    return masks, labels


def plan_pairs(
    conditions: int | Sequence[Any],
    n_pairs: int,
    n_subjects: int = 1,
    *,
    collected: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Choose the pairs that each subject should judge.

    Each subject's pairs connect all the conditions, and hold each one equally often, to within
    one. No pair is planned again before all have been planned.

    Parameters
    ----------
    conditions : int or sequence of labels
    n_pairs : int
        For each subject; at least one less than the number of conditions.
    n_subjects : int
    collected : one stack, ``(..., n, n)`` or ``(..., n_pairs)``, optional
        Data so far, to be extended: first by pairs that join its clusters, then by pairs that it
        lacks, for the conditions that have fewest. With ``n_subjects`` RDMs each subject extends
        its own; otherwise all extend their pool. A budget need only join the clusters.
    dims, random_state
        As for `complete`.

    Returns
    -------
    DataFrame, ``n_subjects * n_pairs`` rows
        Columns "subject" (from 1), "condition_a" and "condition_b", with the order of a
        subject's rows and of each pair's two sides shuffled.

    Examples
    --------
    >>> from rsa_complete import plan_pairs
    >>> plan = plan_pairs(list("abcdef"), n_pairs=5, n_subjects=3)
    >>> len(plan), len({frozenset(pair) for pair in zip(plan.condition_a, plan.condition_b)})
    (15, 15)
    """
    check_count("n_pairs", n_pairs)
    check_count("n_subjects", n_subjects)
    if isinstance(conditions, str | float):
        raise TypeError(f"conditions must be a count or a list of labels, not {conditions!r}.")
    numbered = isinstance(conditions, int | Integral)
    n = int(conditions) if isinstance(conditions, int | Integral) else len(conditions)
    check_count("The number of conditions", n, least=2)
    check_size(n)
    labels = list(range(n)) if numbered else pd.Index(conditions, tupleize_cols=False).tolist()
    if len(set(labels)) < n:
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"The condition {repeated!r} is listed twice. List each one once.")
    if n_pairs > count_pairs(n):
        raise ValueError(
            f"{n} conditions have only {count_pairs(n)} pairs, not {n_pairs}. Ask for fewer."
        )
    check_room("n_subjects", n_subjects, (n_subjects, n_pairs, 2))
    rng = np.random.default_rng(as_seed(random_state))
    if collected is None:
        designs = fresh_design(n, n_pairs, n_subjects, rng)
    else:
        masks, labels = _collected_masks(collected, dims, labels, numbered)
        designs = extend_design(masks, n_pairs, n_subjects, rng)
    shuffled = np.concatenate([rng.permutation(pairs) for pairs in designs])
    ends = rng.permuted(shuffled, axis=1)
    names = pd.Index(labels, tupleize_cols=False)
    subjects = np.repeat(np.arange(1, n_subjects + 1), n_pairs)
    return pd.DataFrame({"subject": subjects, ROW: names[ends[:, 0]], COLUMN: names[ends[:, 1]]})
