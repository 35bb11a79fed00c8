"""What a table shows of how people answered: their catch trials, and where they clicked."""

from __future__ import annotations

from typing import NamedTuple

from ..core.arrays import Array, Indices, Values


class Conduct(NamedTuple):
    """A catch trial shows an item with itself. It is kept here, and enters no RDM."""

    catch_owners: Indices  # (n_catch_trials,): as in `Trials`
    catch_answers: Values  # the rating that was given; for a choice, one if it was right
    # (n_trials,): in the other trials, the column that was chosen, if the table tells.
    positions: Array | None = None
