"""Splitting a group into the parts that can inform each other, and joining their results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.options import Options
from ..core.pairs import Array, are_connected, components, pairs_among
from ..core.threads import portion
from .alignment import Alignment, align
from .folds import Fit, HeldOut, join_held_out, positions_by_rdm
from .scaling import GRID, never_below_zero, unit_free


class Team(NamedTuple):
    """Distinct members who cover one connected set of conditions between them."""

    rows: Array  # the members' values on ``pairs``, in a unit of their own
    units: Array  # (n_members, 1): what to multiply by to get the input's unit back
    copies: list[list[int]]  # for each member, the input rows that equal it
    pairs: Array
    options: Options  # for the team's conditions

    @property
    def firsts(self) -> list[int]:
        """For each member, its first row in the input."""
        return [same[0] for same in self.copies]

    def in_input_units(self, found: Fit) -> Fit:
        """A fit to ``rows``, on the scale that the input had."""
        held = found.held_out
        held = held._replace(predicted=self.units[held.rdm, 0] * held.predicted)
        return found._replace(filled=self.units * found.filled, held_out=held)


def equal_rows(rows: Array) -> list[list[int]]:
    """The rows of ``(n_members, n_pairs)`` in sets that hold the same values and gaps."""
    copies: dict[bytes, list[int]] = {}
    for index, vector in enumerate(np.where(np.isnan(rows), np.nan, rows)):
        copies.setdefault(vector.tobytes(), []).append(index)
    return list(copies.values())


def is_one_team(groups: Array) -> Array:
    """Which of ``(n_groups, n_members, n_pairs)`` surely need no splitting by `teams`."""
    known = groups == groups
    # Equal members have equal sums. If others do too, their group only goes the long way round.
    bits = np.where(known, groups, -1.0).view(np.uint64)
    odd_numbers = (
        np.random.default_rng(0).integers(2**63, size=groups.shape[2], dtype=np.uint64) | 1
    )
    checksums = np.sort(((bits ^ (bits >> 32)) * odd_numbers).sum(axis=2))
    are_distinct = (checksums[:, 1:] != checksums[:, :-1]).all(axis=1)
    has_members = known.any(axis=2).all(axis=1) & (groups.shape[1] > 0)
    return are_distinct & has_members & are_connected(known.any(axis=1))


def teams(rows: Array, options: Options) -> Iterator[Team]:
    """Split a group into parts that have nothing to tell each other.

    A member that the bootstrap repeated counts once, or it would confirm itself.
    """
    copies = equal_rows(rows)
    anyone = np.asarray((~np.isnan(rows)).any(axis=0))
    cluster = components(anyone)
    if options.features and anyone.any():
        cluster[:] = 0  # features link every condition
    for label in np.flatnonzero(np.bincount(cluster) > 1):
        pairs = np.flatnonzero(pairs_among(cluster == label))
        members = [same for same in copies if not np.isnan(rows[same[0], pairs]).all()]
        scaled, units = np.empty((len(members), len(pairs))), np.empty((len(members), 1))
        for position, same in enumerate(members):
            scaled[position], units[position] = unit_free(rows[same[0], pairs])
        units[units == 0] = units.max() or 1.0
        # Equal scales are evidence too, so members keep their sizes relative to each other.
        relative = np.exp(np.round(np.log(units / units[0]) / GRID) * GRID)
        own_options = options.for_conditions(np.flatnonzero(cluster == label))
        yield Team(scaled * relative, units / relative, members, pairs, own_options)


def fit_teams(rows: Array, options: Options, fit_team: Callable[[Team], Fit]) -> Fit:
    """Complete ``(n_members, n_pairs)`` team by team; ``fit_team`` answers in the input's units."""
    filled, variance = np.full((2, *rows.shape), np.nan)
    weights: list[dict[str, float]] = [{} for _ in rows]
    parts = []
    for team in teams(rows, options):
        if not np.isnan(team.rows).any():
            continue
        with portion(len(team.rows) / len(rows)):
            found = fit_team(team)
        held = found.held_out
        for member, mine in enumerate(positions_by_rdm(held.rdm, len(team.rows))):
            copies = team.copies[member]
            observed = rows[copies[0]]
            cells = np.ix_(np.array(copies), team.pairs)
            filled[cells] = never_below_zero(found.filled[member], observed)
            variance[cells] = found.variance[member]
            predicted = never_below_zero(held.predicted[mine], observed)
            for row in copies:
                weights[row] = found.weights[member]
                where = np.full(len(mine), row), team.pairs[held.pair[mine]]
                parts.append(HeldOut(*where, predicted, held.variance[mine], held.unseen[mine]))
    np.copyto(filled, rows, where=~np.isnan(rows))
    return Fit(filled, variance, join_held_out(parts), weights)


def pool_teams(
    rows: Array, options: Options, pool: Callable[[Array, Alignment, Options], Array]
) -> Array:
    """The group's RDM ``(n_pairs,)``, with the members' average offset and scale.

    ``pool`` gets a team on the common scale. A lone member is passed on as it is, gaps and all.
    """
    shared = np.full(rows.shape[1], np.nan)
    for team in teams(rows, options):
        if len(team.rows) == 1:
            shared[team.pairs] = rows[team.copies[0][0], team.pairs]
            continue
        alignment = align(team.rows)
        pooled = pool(alignment.to_common(team.rows), alignment, team.options)
        units = team.units[:, 0]
        restored = np.mean(units * alignment.offset) + np.mean(units * alignment.scale) * pooled
        shared[team.pairs] = never_below_zero(restored, rows.ravel())
    return shared
