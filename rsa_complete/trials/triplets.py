"""Odd-one-out trials."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.scales import turn_round
from ..core.pairs import Array
from .table import average_trials, group_columns, label_cells, refuse_rows

ChoiceKind: TypeAlias = Literal["item", "position0", "position1"]
CHOICE_KINDS = get_args(ChoiceKind)


def _odd_positions(shown: Array, chosen: Array, choice_as: str | None) -> Array:
    """Which of its three items each row chose, or -1."""
    texts = np.array([str(cell) for cell in chosen])
    matches = {
        "item": shown.astype(str) == texts[:, None],
        "position0": texts[:, None] == np.array(["0", "1", "2"]),
        "position1": texts[:, None] == np.array(["1", "2", "3"]),
    }
    if choice_as is None:
        fits = {kind: int(match.any(axis=1).sum()) for kind, match in matches.items()}
        best = [kind for kind in fits if fits[kind] == max(fits.values())]
        if len(best) > 1 and fits[best[0]]:
            raise ValueError(
                f"The choices could be read as {' or '.join(best)} (positions counted from 0 or "
                "from 1). Pass choice_as= to say which."
            )
        choice_as = best[0]
    return np.where(matches[choice_as].any(axis=1), matches[choice_as].argmax(axis=1), -1)


def count_triplets(
    frame: pd.DataFrame,
    items: Sequence[Hashable],
    choice: Hashable,
    choice_as: str | None,
    subject: Hashable | None,
    session: Hashable | None,
    conditions: Sequence[Any] | None,
    invalid: str,
) -> tuple[xr.DataArray, xr.DataArray]:
    """For each pair, the share of its trials in which it was split, and their number."""
    shown = label_cells(frame, items)
    odd = _odd_positions(shown, label_cells(frame, [choice])[:, 0], choice_as)
    groups = {
        dim: label_cells(frame, [c])[:, 0] for dim, c in group_columns(subject, session).items()
    }
    problems = {
        "an empty cell": pd.isna(np.column_stack([shown, *groups.values()])).any(axis=1),
        "an item shown twice": (shown == np.roll(shown, 1, axis=1)).any(axis=1),
        "a choice that is none of the three": odd < 0,
    }
    way_out = 'Correct them, or pass invalid="drop" to from_triplets.'
    valid = refuse_rows(frame, problems, invalid == "drop", way_out)
    # The pair that leaves out item k was kept together when k was the odd one.
    ends = np.concatenate([np.delete(shown[valid], k, axis=1) for k in range(3)])
    kept = np.concatenate([odd[valid] == k for k in range(3)]).astype(float)
    groups = {dim: np.tile(cells[valid], 3) for dim, cells in groups.items()}
    together, counts = average_trials(ends, kept, groups, conditions)
    means = turn_round(together, 1)
    return means, counts
