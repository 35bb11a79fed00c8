"""Splitting a group into the subgroups that can inform each other, and joining their results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.options import Options
from ...core.pairs import are_connected, components, identical_rows, pairs_among
from ...core.threads import portion
from ..blending.folds import Fit, HeldOut, join_held_out, positions_by_rdm
from ..scaling import GRID, never_below_zero, unit_free
from .alignment import Alignment, align
from .trust import align_by_trust, member_trust


class Subgroup(NamedTuple):
    """Distinct members who cover one connected set of conditions between them."""

    rows: Values  # the members' values on ``pairs``, in a unit of their own
    units: Values  # (n_members, 1): what to multiply by to get the input's unit back
    copies: list[list[int]]  # for each member, the input rows that equal it
    pairs: Indices
    options: Options  # for the subgroup's conditions

    @property
    def firsts(self) -> list[int]:
        """For each member, its first row in the input."""
        return [same[0] for same in self.copies]

    def in_input_units(self, fit: Fit) -> Fit:
        """A fit to ``rows``, on the scale that the input had."""
        held = fit.held_out
        held = held._replace(predicted=self.units[held.rdm, 0] * held.predicted)
        return fit._replace(filled=self.units * fit.filled, held_out=held)


def equal_rows(rows: Values) -> list[list[int]]:
    """The rows of ``(n_members, n_pairs)`` in sets that hold the same values and gaps."""
    with_one_nan = np.where(np.isnan(rows), np.nan, rows)  # NaNs can differ in their bits
    return [copies.tolist() for copies in identical_rows(with_one_nan)]


def _checksums(groups: Values) -> Indices:
    """A number ``(n_groups, n_members)`` for each RDM, which is equal for equal RDMs."""
    bits = np.where(np.isnan(groups), -1.0, groups).view(np.uint64)
    mixed = bits ^ (bits >> 32)
    rng = np.random.default_rng(0)
    odd_numbers = rng.integers(2**63, size=groups.shape[2], dtype=np.uint64) | 1
    return (mixed * odd_numbers).sum(axis=2)


def is_one_subgroup(groups: Values) -> Mask:
    """Which of ``(n_groups, n_members, n_pairs)`` surely need no splitting by `subgroups`."""
    known: Any = ~np.isnan(groups)  # NumPy's stubs lose track of its shape
    # If members that differ have equal checksums, their group only goes the long way round.
    checksums = np.sort(_checksums(groups))
    are_distinct = (checksums[:, 1:] != checksums[:, :-1]).all(axis=1)
    none_is_empty = known.any(axis=2).all(axis=1)
    has_members = none_is_empty & (groups.shape[1] > 0)
    return are_distinct & has_members & are_connected(known.any(axis=1))


def _without_unit(members: Values) -> tuple[Values, Values]:
    """Members ``(n_members, n_pairs)`` in a unit of their own, and the factors that undo that."""
    scaled = np.empty(members.shape)
    units = np.empty((len(members), 1))
    for member, vector in enumerate(members):
        scaled[member], units[member] = unit_free(vector)
    units[units == 0] = units.max() or 1.0

    # Equal scales are evidence too, so members keep their sizes relative to each other.
    log_relative = np.round(np.log(units / units[0]) / GRID) * GRID
    relative = np.exp(log_relative)
    return scaled * relative, units / relative


def subgroups(rows: Values, options: Options) -> Iterator[Subgroup]:
    """Split a group into parts that have nothing to tell each other.

    A member that the bootstrap repeated counts once, or it would confirm itself.
    """
    copies = equal_rows(rows)
    seen_by_anyone = np.asarray((~np.isnan(rows)).any(axis=0))
    cluster_of = components(seen_by_anyone)
    if options.features and seen_by_anyone.any():
        cluster_of[:] = 0  # features link every condition

    for cluster in np.flatnonzero(np.bincount(cluster_of) > 1):
        in_cluster = cluster_of == cluster
        pairs = np.flatnonzero(pairs_among(in_cluster))
        members = [same for same in copies if not np.isnan(rows[same[0], pairs]).all()]
        firsts = np.array([same[0] for same in members])
        scaled, units = _without_unit(rows[np.ix_(firsts, pairs)])
        own_options = options.for_conditions(np.flatnonzero(in_cluster))
        yield Subgroup(scaled, units, members, pairs, own_options)


def fit_subgroups(rows: Values, options: Options, fit_subgroup: Callable[[Subgroup], Fit]) -> Fit:
    """Complete ``(n_members, n_pairs)`` by subgroups. Their fits must be in the input's units."""
    filled = np.full(rows.shape, np.nan)
    variance = np.full(rows.shape, np.nan)
    weights: list[dict[str, float]] = [{} for _ in rows]
    held_out = []
    for subgroup in subgroups(rows, options):
        if not np.isnan(subgroup.rows).any():
            continue
        with portion(len(subgroup.rows) / len(rows)):
            fit = fit_subgroup(subgroup)

        positions = positions_by_rdm(fit.held_out.rdm, len(subgroup.rows))
        for member, copies in enumerate(subgroup.copies):
            observed = rows[copies[0]]
            held = HeldOut._make(part[positions[member]] for part in fit.held_out)
            held = held._replace(
                pair=subgroup.pairs[held.pair],
                predicted=never_below_zero(held.predicted, observed),
            )
            for row in copies:
                filled[row, subgroup.pairs] = never_below_zero(fit.filled[member], observed)
                variance[row, subgroup.pairs] = fit.variance[member]
                weights[row] = fit.weights[member]
                held_out.append(held._replace(rdm=np.full(len(held.pair), row)))
    np.copyto(filled, rows, where=~np.isnan(rows))
    return Fit(filled, variance, join_held_out(held_out), weights)


class Shared(NamedTuple):
    """A group's RDM, and how far each member was trusted in it."""

    rdm: Values  # (n_pairs,)
    trust: Values  # (n_members,): one for a member who counts in full


def pool_subgroups(
    rows: Values,
    options: Options,
    pool: Callable[[Values, Alignment, Options], Values],
    *,
    robust: bool = False,
) -> Shared:
    """The group's RDM, with the members' average offset and scale.

    ``pool`` gets a subgroup on the common scale. A lone member is passed on with its gaps.
    If ``robust``, those who seem careless reach it with a far larger noise.
    """
    shared, trust = np.full(rows.shape[1], np.nan), np.ones(len(rows))
    for subgroup in subgroups(rows, options):
        pairs = subgroup.pairs
        if len(subgroup.rows) == 1:
            shared[pairs] = rows[subgroup.firsts[0], pairs]
            continue
        alignment = align(subgroup.rows)
        if robust:
            own_trust = member_trust(alignment.to_common(subgroup.rows))
            alignment = align_by_trust(subgroup.rows, alignment, own_trust)
            for copies, weight in zip(subgroup.copies, own_trust, strict=True):
                trust[copies] = np.minimum(trust[copies], weight)
        pooled = pool(alignment.to_common(subgroup.rows), alignment, subgroup.options)
        units = subgroup.units[:, 0]
        offset = np.mean(units * alignment.offset)
        scale = np.mean(units * alignment.scale)
        shared[pairs] = never_below_zero(offset + scale * pooled, rows.ravel())
    return Shared(shared, trust)
