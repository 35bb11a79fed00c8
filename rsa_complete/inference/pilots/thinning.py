"""What leaving pairs out adds to the variance that a test sees, from hiding the pilot's own."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Values
from ...core.threads import portion
from ..estimates.shared_errors import shared_error
from ..measures.sums import ratio
from ..study.study import Study
from .pilot import Pilot, find_influence, of_one_pair, variance_from_gaps

# To learn what predicting gains, groups are drawn from the pilot until they hold this many pairs
# and RDMs. Tuned: that leaves an error of a few percent, though subjects differ in how well they
# can be predicted.
ENOUGH_PAIRS = 5000
FEWEST_RDMS = 12
# No more RDMs than this are predicted for one such figure. Chosen, to bound the time.
MOST_RDMS = {"predict": 96, "quick": 400}
# Larger groups are not tried. Chosen: more subjects hardly improve each other's predictions.
LARGEST_GROUP = 24


class Draw(NamedTuple):
    """Which pairs a planned subject gets."""

    n_pairs: int
    is_dealt: bool  # whether those that the fewest others have come first, as in `plan_pairs`


def _thinned(study: Study, members: Indices, draw: Draw, rng: np.random.Generator) -> Study:
    """Some of the pilot's RDMs, each with at most so many of its pairs."""
    group = study.take(members)
    rows = group.rows.copy()
    times_kept = np.zeros(rows.shape[1])
    for row in rows:
        observed = rng.permutation(np.flatnonzero(~np.isnan(row)))
        if draw.is_dealt:
            observed = observed[np.argsort(times_kept[observed], kind="stable")]
        row[observed[draw.n_pairs :]] = np.nan
        times_kept += ~np.isnan(row)
    # The group stands for the same pairs as the pilot.
    models = replace(group.models, allowed=group.models.allowed & study.domain)
    return replace(group, rows=rows, models=models)


def _added_by_the_test(group: Study, contrasts: Values) -> Values:
    """``(k,)``: the shared error that the test finds in a group, as a variance of one subject."""
    how = group.models, group.measure, group.subjects, group.domain
    covariance = shared_error(group.rows, group.pseudo_of, *how).covariance
    return group.n_subjects * np.diag(contrasts @ covariance @ contrasts.T)


def _share_left(study: Study, pilot: Pilot, contrasts: Values, size: int, draw: Draw) -> Values:
    """``(k,)``: the share of c that predicting leaves, in groups of ``size`` subjects.

    Where dealt pairs predict each other, the test finds a shared error, which counts too.
    """
    rng = np.random.default_rng([study.options.seed, 8, size, draw.n_pairs])
    with_prediction, without, added, of_gaps = np.zeros((4, len(contrasts)))
    n_rdms_done = n_pairs_done = 0
    times_used = np.zeros(pilot.n_subjects)
    while n_rdms_done < MOST_RDMS[study.gaps]:
        if n_pairs_done >= ENOUGH_PAIRS and n_rdms_done >= FEWEST_RDMS:
            break
        # The subjects who were used least come first, and chance breaks the ties.
        chosen = np.argsort(times_used + rng.random(pilot.n_subjects))[:size]
        times_used[chosen] += 1
        members = np.flatnonzero(np.isin(study.subjects, chosen))
        group = _thinned(study, members, draw, rng)
        kept = ~np.isnan(group.rows)
        # For the progress bar: this group's share of the loop, which runs for two group sizes.
        share_of_rdms = len(members) / MOST_RDMS[study.gaps]
        share_of_pairs = kept.sum() / ENOUGH_PAIRS
        share_of_loop = min(max(share_of_rdms, share_of_pairs), 1)
        with portion(share_of_loop / 2):
            pseudo = group.pseudo_values
        # Both sums run over the same pairs, so most of their chance error cancels.
        with_prediction += np.sum(find_influence(group, contrasts, pseudo) ** 2, axis=(0, 2))
        own_influence = pilot.influence[members] * kept[:, None]
        without += np.sum(own_influence**2, axis=(0, 2))
        if draw.is_dealt:
            added += _added_by_the_test(group, contrasts)
            of_gaps += variance_from_gaps(group, own_influence)
        n_rdms_done += len(members)
        n_pairs_done += int(kept.sum())
    return ratio(with_prediction, without, 1.0) + ratio(added, of_gaps)


def _shares_left(
    study: Study, pilot: Pilot, contrasts: Values, n_subjects: Counts, draw: Draw
) -> Values:
    """``(len(n_subjects), k)``: `_share_left` at the two ends, and linear in 1 / size between."""
    if draw.is_dealt:
        # The share jumps at the size at which each pair goes to two subjects, so each is measured.
        for_two = -(-2 * int(study.domain.sum()) // draw.n_pairs)
        sizes = np.minimum(n_subjects, min(pilot.n_subjects, max(LARGEST_GROUP, for_two)))
        each = dict.fromkeys(sizes.tolist())
        for size in each:
            with portion(2 / len(each)):
                each[size] = _share_left(study, pilot, contrasts, size, draw)
        return np.array([each[size] for size in sizes])

    sizes = np.minimum(n_subjects, min(pilot.n_subjects, LARGEST_GROUP))
    smallest = int(sizes.min())
    largest = int(sizes.max())
    at_largest = _share_left(study, pilot, contrasts, largest, draw)
    if smallest == largest:
        return np.tile(at_largest, (len(sizes), 1))
    at_smallest = _share_left(study, pilot, contrasts, smallest, draw)
    toward_smallest = (1 / sizes - 1 / largest) / (1 / smallest - 1 / largest)
    return at_largest + toward_smallest[:, None] * (at_smallest - at_largest)


def sampling_variance(
    study: Study,
    pilot: Pilot,
    contrasts: Values,
    n_subjects: Counts,
    n_pairs: Counts,
    is_dealt: bool,
) -> Values:
    """``(len(n_subjects), len(n_pairs), k)``: what leaving pairs out adds to a subject's effect."""
    n_possible = int(study.domain.sum())
    unpredicted = of_one_pair(study, pilot)
    variances = np.zeros((len(n_subjects), len(n_pairs), len(contrasts)))
    for column, count in enumerate(n_pairs):
        if count == n_possible:
            continue
        # A fit spends one degree of freedom on the mean or the length of the values.
        variances[:, column] = unpredicted * (1 - count / n_possible) / (count - 1)
        if study.measure.corrects(study.gaps):
            with portion(1 / len(n_pairs)):
                shares = _shares_left(
                    study, pilot, contrasts, n_subjects, Draw(int(count), is_dealt)
                )
            variances[:, column] *= shares
    return variances
