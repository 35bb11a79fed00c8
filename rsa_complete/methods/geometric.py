"""The geometric rule of Moerel & Grootswagers (2025), bit for bit.

Every condition with known distances a and b to the two ends of a missing pair gives two
estimates, sqrt(a^2 + b^2) and sqrt(|a^2 - b^2|). The fill is their median, and is used at once.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from itertools import count

import numpy as np

from ..core.arrays import Values
from ..core.pairs import count_conditions
from ..core.threads import checkpoint, portion
from ..learners import medians
from ..learners.medians import plain

VISITS_PER_CALL = 20_000_000  # references read between two chances to interrupt
MOST_PLAIN_GAPS = 15_000  # NumPy fills these in less time than Numba takes to start
FEWEST_SCREENED = 600  # conditions

_calls = count()


def _is_small_first_job(rows: Values) -> bool:
    """Whether to do without the compiler. Whoever comes back for more is better off with it."""
    is_first = next(_calls) == 0 and f"{medians.__name__}.exact" not in sys.modules
    return is_first and bool(np.count_nonzero(np.isnan(rows)) <= MOST_PLAIN_GAPS)


def fill_in_passes(
    vector: Values, *, twice: bool, on_pass: Callable[[int], None] | None = None
) -> None:
    """Fill one float64 vector in place; ``on_pass`` hears how many gaps each pass left.

    ``twice`` is the order of the authors' MATLAB code, which walks the whole matrix; their
    Python code walks the upper triangle.
    """
    if _is_small_first_job(vector):
        plain.fill_in_passes(vector, twice, on_pass)
        return
    from ..learners.medians import exact

    squares, visits, keys = exact.workspace(len(vector))
    unit = exact.load(vector, squares)
    visit, extras = exact.visit, []
    if len(squares) >= FEWEST_SCREENED:
        from ..learners.medians import screened

        visit, extras = screened.visit, [*screened.coarse_copy(squares)]
    step = max(1, VISITS_PER_CALL // len(squares))
    while n_visits := exact.list_gaps(squares, twice, visits):
        filled = 0
        for start in range(0, n_visits, step):
            stretch = visits[start : min(start + step, n_visits)]
            filled += visit(vector, squares, unit, stretch, keys, *extras)
            checkpoint(len(stretch) / n_visits)
        if on_pass is not None:
            on_pass(int(np.isnan(vector).sum()))
        if filled in (0, n_visits):
            break


def fill_rows(rows: Values) -> None:
    """Fill a C-ordered float64 ``(n_rdms, n_pairs)`` array in place, in the MATLAB order."""
    n_pairs = rows.shape[1]
    if n_pairs * count_conditions(n_pairs) >= VISITS_PER_CALL:
        for vector in rows:
            if np.isnan(vector).any():
                with portion(1 / len(rows)):
                    fill_in_passes(vector, twice=True)
    elif _is_small_first_job(rows):
        for vector in rows:
            plain.fill_in_passes(vector, twice=True, on_pass=None)
    else:
        from ..learners.medians import exact

        exact.fill_stack(rows, *exact.workspace(n_pairs))
