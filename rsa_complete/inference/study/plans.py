"""The chances of the pairs, from the plan that dealt them out."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from ...api.trials import from_pairs
from ...core.pairs import to_square, to_vector
from ...errors import plural, worded
from ...trials.plans import CHANCE, ITEMS_OF_PAIRS, SUBJECT


def chances_of_plan(plan: pd.DataFrame) -> xr.DataArray:
    """An RDM of the chances in a table of `plan_pairs`.

    The table lacks the pairs that nobody got. But all chances sum to a subject's number of pairs,
    which shows whether those had none, or were all of the rarest kind.
    """
    if not {CHANCE, *ITEMS_OF_PAIRS} <= set(plan):
        raise ValueError(
            "This plan has no column 'chance', so its pairs all had the same. Leave out chances=."
        )
    of_study = from_pairs(plan, ITEMS_OF_PAIRS, CHANCE)
    chances = to_vector(of_study.values)
    is_unplanned = np.isnan(chances)
    if not is_unplanned.any():
        return of_study

    sides = plan[list(ITEMS_OF_PAIRS)].itertuples(index=False)
    rows = pd.DataFrame({SUBJECT: plan[SUBJECT].to_numpy(), "pair": list(map(frozenset, sides))})
    n_pairs = rows[rows["pair"].map(len) == 2].groupby(SUBJECT)["pair"].nunique().max()
    of_unplanned = (n_pairs - np.nansum(chances)) / is_unplanned.sum()
    for chance in (0, np.nanmin(chances)):
        if np.isclose(of_unplanned, chance, rtol=1e-6, atol=1e-9):
            return of_study.copy(data=to_square(np.where(is_unplanned, chance, chances)))
    raise ValueError(
        f"The plan does not show the chances of the {plural(int(is_unplanned.sum()), 'pair')} that "
        "nobody got. "
        + worded(
            "Pass the RDM that you gave plan_pairs as chances=.",
            "Pass a square matrix that has the pairs' proportions as --chances.",
        )
    )
