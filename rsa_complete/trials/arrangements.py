"""Trials in which items are placed on a screen. A row is one item's place in one trial."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.labels.cells import OWN_ORDER
from ..core.arrays import Array
from ..core.options import Options
from ..core.pairs import number_rows
from ..errors import ConvergenceWarning, plural, warn
from ..learners.trials.arrangements.inverse_mds import inverse_mds
from ..learners.trials.arrangements.screens import Arrangements, measure_screens
from ..learners.trials.fits import TrialFit
from .frames import Trials, arrange
from .headers import column_position, places_named
from .long import code_trials, count_alike, item_column, number_trials
from .numbers import read_numbers
from .options import TableOptions
from .people import number_people
from .positions import find_positions
from .table import code_groups, code_items, has_every_cell, refuse_rows, require_rows
from .wide import CELLS, one_item_a_row

FEWEST_ITEMS = 3  # the one distance between two items only sets their trial's scale
REPEATED = "an item that is placed twice in one trial (if trial numbers recur, name subject= too)"


class ArrangementTrials(NamedTuple):
    """The valid rows with their labels, and the same as the learners take them."""

    trials: Trials
    arrangements: Arrangements

    @property
    def trial_owners(self) -> Array:
        """The RDM that each arrangement belongs to."""
        return self.arrangements.owners

    def links(self) -> tuple[Array, Array]:
        """Each trial's first item, beside each of its items."""
        items, sizes = self.arrangements.items, self.arrangements.sizes
        return np.repeat(items[np.cumsum(sizes) - sizes], sizes), items

    def fit(self, options: Options) -> TrialFit:
        """Run the learner. It is imported on first use, as it loads the compiler."""
        from ..learners.trials.arrangements.fit import fit_screens

        # A trial that was saved twice would be held out against its own copy.
        return fit_screens(self.arrangements.without_copies(), options)


def _trial_problems(
    trial: Array, items: Array, positions: Array, usable: Array
) -> dict[str, Array]:
    """The rows of the trials that cannot be used, given which rows can."""
    is_repeat = usable & (count_alike(usable, trial, items) > 1)
    x, y = (pd.factorize(coordinate)[0] for coordinate in positions.T)
    size = count_alike(usable, trial)
    return {
        REPEATED: count_alike(is_repeat, trial) > 0,
        "a trial with fewer than three items": size < FEWEST_ITEMS,
        "a trial with all its items in one place": count_alike(usable, trial, x, y) == size,
    }


def take_arrangements(frame: pd.DataFrame, options: TableOptions) -> ArrangementTrials:
    """The valid rows, in the order of their trials and then of their items."""
    item = item_column(frame, options)
    if options.conditions is None:
        options = replace(options, conditions=frame.attrs.get(OWN_ORDER))
    frame, sets = find_positions(frame, options.position)
    axes = sets[0][1]
    if len(sets) > 1:
        # The functions' default names a column that a wide table has no need of.
        is_default = isinstance(options.trial, str) and options.trial == "trial"
        if is_default and not places_named(frame.columns, "trial"):
            options = replace(options, trial=None)
        frame, options = one_item_a_row(frame, sets, item, options)
        axes = CELLS
    if len({column_position(frame, name) for name in (item, *axes)}) < 3:
        raise ValueError(
            f"The item {item!r} and the position {options.position!r} need three columns."
        )
    require_rows(frame)
    shown = code_items(frame, [item], options)
    groups, trial_cells = code_groups(frame, options.by), code_trials(frame, options.trial)
    is_named = has_every_cell(shown, *groups.values(), *trial_cells)
    # Text becomes NaN here, and is reported below with the other rows that lack a position.
    coordinates = [read_numbers(frame, own, options.values, is_named, "drop") for own in axes]
    positions = np.column_stack([numbers for numbers, _ in coordinates])
    is_placed = np.isfinite(positions).all(axis=1)
    trial = number_trials(frame, groups, trial_cells)

    problems = {"an empty cell": ~is_named, "a position that is empty or no number": ~is_placed}
    problems |= _trial_problems(trial, shown.codes[:, 0], positions, is_named & is_placed)
    valid = refuse_rows(frame, problems, options.invalid)
    trials = arrange(shown, groups, valid, options)

    trial = number_rows(trial[valid])
    order, sizes = np.lexsort([trials.items[:, 0], trial]), np.bincount(trial)
    last_rows = order[np.cumsum(sizes) - 1]
    people = number_people(frame[valid], trial, trials.owners, trials.items[:, 0], options)
    arrangements = Arrangements(
        items=trials.items[order, 0],
        positions=positions[valid][order],
        sizes=sizes,
        owners=trials.owners[last_rows],
        n_items=len(trials.conditions),
        shape=trials.shape,
        people=people[last_rows],
    )
    return ArrangementTrials(trials, arrangements)


def _check_screen_size(screen_size: float, positions: Array) -> None:
    """Refuse a size that seems to be in another unit than the positions."""
    spread = np.ptp(positions, axis=0).max()
    if not spread / 2 < screen_size < 20 * spread:
        raise ValueError(
            f"screen_size={screen_size!r} does not fit positions that span {spread:g}. Give it in "
            "their unit, or leave it out."
        )


def average_arrangements(
    found: ArrangementTrials, screen_size: float | None = None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The RDMs by inverse MDS, and the number of trials in which each pair met."""
    if screen_size is not None:
        _check_screen_size(screen_size, found.arrangements.positions)
    screens = measure_screens(found.arrangements, screen_size)
    rdms, n_scales, has_settled = inverse_mds(screens)
    if (n_scales > 1).any():
        where = f" of {plural((n_scales > 1).sum(), 'RDM')}" * (len(rdms) > 1)
        warn(
            f"The trials{where} fall into up to {n_scales.max():,} sets that share no pair, so "
            "their scales cannot be matched, and each set was given the same size. That suits "
            "random subsets only. Add a trial that shows all the items, or use fit_arrangements."
        )
    if not has_settled:
        warn(
            "The trials overlap too little for their scales to settle, so pairs from different "
            "trials cannot be compared. Add a trial that shows all the items, or use "
            "fit_arrangements.",
            ConvergenceWarning,
        )
    return found.trials.as_array(rdms), found.trials.as_array(screens.counts()).rename("counts")
