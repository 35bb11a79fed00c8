"""Completing the members of a group together, and the one RDM that they share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..options import Options
from ..pairs import Array, components, pairs_among
from ..threads import map_threads, portion
from . import auto, geometric
from .alignment import align
from .blend import fit_blend
from .consensus import fit_consensus, weighted_mean
from .folds import Fit, HeldOut, group_folds, join_held_out, validate
from .group_learners import DEFAULT_WEIGHTS, group_learners
from .scaling import GRID, unit_free

CONSENSUS_CHAINS = 3
CONSENSUS_STEPS = 2000


class Team(NamedTuple):
    """Distinct members who cover one connected set of conditions between them."""

    rows: Array  # the members' values on ``pairs``, in a unit of their own
    units: Array  # (n_members, 1): what to multiply by to get the input's unit back
    copies: list[list[int]]  # for each member, the input rows that equal it
    pairs: Array


def teams(rows: Array) -> Iterator[Team]:
    """Split a group into parts that have nothing to tell each other.

    A member that the bootstrap repeated counts once, or it would confirm itself.
    """
    copies: dict[bytes, list[int]] = {}
    for index, vector in enumerate(rows):
        copies.setdefault(np.where(np.isnan(vector), np.nan, vector).tobytes(), []).append(index)
    cluster = components((~np.isnan(rows)).sum(axis=0) > 0)
    for label in np.flatnonzero(np.bincount(cluster) > 1):
        pairs = np.flatnonzero(pairs_among(cluster == label))
        members = [same for same in copies.values() if not np.isnan(rows[same[0], pairs]).all()]
        scaled, units = np.empty((len(members), len(pairs))), np.empty((len(members), 1))
        for position, same in enumerate(members):
            scaled[position], units[position] = unit_free(rows[same[0], pairs])
        units[units == 0] = units.max() or 1.0
        # Equal scales are evidence too, so members keep their sizes relative to each other.
        relative = np.exp(np.round(np.log(units / units[0]) / GRID) * GRID)
        yield Team(scaled * relative, units / relative, members, pairs)


def _fill_with_group_mean(rows: Array) -> Array:
    alignment = align(rows)
    mean = weighted_mean(alignment.to_common(rows), np.ones(len(rows)))[0]
    zero = np.mean(alignment.offset / alignment.scale)  # the geometric rule needs distances
    distances = mean[None] + zero
    geometric.fill_rows(distances)
    return alignment.from_common(distances - zero)


def _fit_team(rows: Array, options: Options, subjects: Array, validated: bool) -> Fit:
    rng = np.random.default_rng(options.seed)
    if options.method == "mean" or np.nanmin(rows) == np.nanmax(rows):
        folds = group_folds(~np.isnan(rows), rng) if validated else []
        fill = _fill_with_group_mean if options.method == "mean" else auto.fill_with_mean
        return validate(rows, fill, folds)
    overall = align(rows)
    learners = partial(group_learners, overall=overall, subjects=subjects, options=options)
    defaults = dict(DEFAULT_WEIGHTS)
    if len(set(subjects)) in (1, len(subjects)):
        del defaults["sessions"]
    folds = group_folds(~np.isnan(rows), rng)
    found = fit_blend(overall.to_common(rows), learners, defaults, folds, options.n_threads)
    rdm, predicted = found.held_out.rdm, found.held_out.predicted
    held_out = found.held_out._replace(
        predicted=overall.offset[rdm] + overall.scale[rdm] * predicted
    )
    return found._replace(filled=overall.from_common(found.filled), held_out=held_out)


def fit(rows: Array, options: Options, subjects: Array | None, *, validated: bool = True) -> Fit:
    """Complete ``(n_members, n_pairs)``, of which several may belong to one of the ``subjects``.

    Without ``validated``, "mean" holds nothing out.
    """
    subjects = np.arange(len(rows)) if subjects is None else subjects
    filled, variance = np.full((2, *rows.shape), np.nan)
    weights: list[dict[str, float]] = [{} for _ in rows]
    parts = []
    for team in teams(rows):
        firsts = [same[0] for same in team.copies]
        originals = rows[firsts][:, team.pairs]
        if not np.isnan(originals).any():
            continue
        with portion(len(team.rows) / len(rows)):
            if len(team.rows) == 1 and options.method == "auto":
                found, units = auto.fit(originals[0], options), np.ones((1, 1))
            else:
                found, units = (
                    _fit_team(team.rows, options, subjects[firsts], validated),
                    team.units,
                )
        held = found.held_out
        order = np.argsort(held.rdm, kind="stable")
        each = np.split(order, np.cumsum(np.bincount(held.rdm, minlength=len(units)))[:-1])
        for member, (same, mine) in enumerate(zip(team.copies, each, strict=True)):
            cells = np.ix_(np.array(same), team.pairs)
            filled[cells] = auto.never_below_zero(
                units[member] * found.filled[member], rows[same[0]]
            )
            variance[cells] = found.variance[member]
            predicted = auto.never_below_zero(units[member] * held.predicted[mine], rows[same[0]])
            for row in same:
                weights[row] = found.weights[member]
                where = np.full(len(mine), row), team.pairs[held.pair[mine]]
                parts.append(HeldOut(*where, predicted, held.variance[mine], held.unseen[mine]))
    np.copyto(filled, rows, where=~np.isnan(rows))
    return Fit(filled, variance, join_held_out(parts), weights)


def _team_rdm(team: Team, options: Options) -> Array:
    """The consensus; for "mean", still without the pairs that nobody saw."""
    alignment = align(team.rows)
    common = alignment.to_common(team.rows)

    def run_chain(chain: int) -> Array:
        rng = np.random.default_rng([options.seed, chain])
        return fit_consensus(common, alignment.noise, CONSENSUS_STEPS, rng).mean

    if options.method == "mean" or np.nanmin(common) == np.nanmax(common):
        shared = weighted_mean(common, np.ones(len(common)))[0]
    else:
        shared = np.mean(map_threads(run_chain, range(CONSENSUS_CHAINS), options.n_threads), axis=0)
    units = team.units[:, 0]
    return np.mean(units * alignment.offset) + np.mean(units * alignment.scale) * shared


def shared_rdm(rows: Array, options: Options) -> Array:
    """The group's RDM ``(n_pairs,)``, with the members' average offset and scale.

    Pairs that nobody saw are left NaN by "mean" and for a lone member; a single-RDM method
    should fill them.
    """
    shared = np.full(rows.shape[1], np.nan)
    for team in teams(rows):
        if len(team.rows) == 1:
            shared[team.pairs] = rows[team.copies[0][0], team.pairs]
        else:
            shared[team.pairs] = auto.never_below_zero(_team_rdm(team, options), rows.ravel())
    return shared
