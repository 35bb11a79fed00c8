"""The columns of a plan, which an experiment hands on to the table of its trials."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Mask
from ..core.stack import COLUMN, ROW

SUBJECT, TRIAL, KIND, CHANCE = "subject", "trial", "kind", "chance"
CATCH = "catch"
KINDS = ("trial", CATCH, "repeat")
ITEMS_OF_PAIRS = (ROW, COLUMN)
ITEMS_OF_TRIPLETS = ("a", "b", "c")


def planned_as_catch(table: pd.DataFrame) -> Mask:
    """The rows that say of themselves that they are catch trials."""
    kinds = table.loc[:, table.columns == KIND].to_numpy(dtype=object, na_value="")
    return np.any(kinds == CATCH, axis=1)


def items_of_plan(table: object) -> tuple[str, ...]:
    """The columns of a plan's items; none if this is no plan."""
    if not isinstance(table, pd.DataFrame) or set(table.columns) == set(table.index):
        return ()
    fitting = (own for own in (ITEMS_OF_PAIRS, ITEMS_OF_TRIPLETS) if {SUBJECT, *own} <= set(table))
    return next(fitting, ())
