"""What a pilot study says about the size of an effect, and about its two sources of noise.

An effect is one model's fit, or the difference of two. In a subject with n of P pairs, it has the
variance

    between + c (1 / n - 1 / P),

where ``between`` is that of the subjects' fits on complete RDMs, and c is the variance of the
pairs' influence values. Predicting the gaps makes c smaller, and how much so depends on the numbers
of pairs and of subjects. That is measured, by hiding some of the pilot's own pairs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Values
from ...core.threads import checkpoint, portion
from ..estimates.influence import jackknife_fits, residual_influence
from ..estimates.variances import across_subjects
from ..gaps.pseudovalues import PseudoValues
from ..measures.sums import mean_by_subject, ratio, sampling_weights
from ..study.evaluation import find_shared_error
from ..study.study import Study

# To learn what predicting gains, groups are drawn from the pilot until they hold this many pairs
# and RDMs. Tuned: that leaves an error of a few percent, though subjects differ in how well they
# can be predicted.
ENOUGH_PAIRS = 5000
FEWEST_RDMS = 12
# No more RDMs than this are predicted for one such figure. Chosen, to bound the time.
MOST_RDMS = {"predict": 96, "quick": 400}
# Larger groups are not tried. Chosen: more subjects hardly improve each other's predictions.
LARGEST_GROUP = 24


class Pilot(NamedTuple):
    """Each array has an entry for each of k effects."""

    effect: Values  # (k,): the mean over the subjects
    deviations: Values  # (n_subjects, k): each subject's, from that mean
    scatter: Values  # (k,): the variance across the subjects
    of_own_gaps: Values  # (k,): the part of that which comes from the pilot's own gaps
    of_shared_gaps: Values  # (k,): the variance that shared gaps add to ``effect``
    n_subjects: int
    # (n_rdms, k, n_pairs): zero on the pairs that an RDM lacks. A pilot of choices has none.
    influence: Values = np.empty((0, 0, 0))

    @classmethod
    def of(cls, effects: Values, of_own_gaps: Values, of_shared_gaps: Values) -> Pilot:
        """From each subject's ``effects`` ``(n_subjects, k)``."""
        mean, scatter = effects.mean(axis=0), effects.var(axis=0, ddof=1)
        return cls(mean, effects - mean, scatter, of_own_gaps, of_shared_gaps, len(effects))


def _influence(study: Study, contrasts: Values, pseudo: PseudoValues | None = None) -> Values:
    """``(n_rdms, k, n_pairs)``: how much each observed pair moves each effect.

    Where ``pseudo`` predict an RDM's gaps, only the errors of the prediction do.
    """
    rows = study.measure.scores(study.rows, study.weights.values)
    weights = np.broadcast_to(study.weights.values, rows.shape)
    variants = [study.measure.scores(models) for models in study.models.variants]
    influence = np.zeros((len(rows), len(contrasts), rows.shape[1]), dtype=np.float32)
    for rdm, row in enumerate(rows):
        checkpoint()
        models = variants[study.models.variant_of[rdm]]
        if pseudo is not None and pseudo.corrected[rdm]:
            on_fits = residual_influence(row, pseudo.take(rdm), models, study.measure)
        else:
            on_fits = jackknife_fits(
                row, models, study.measure, study.target, weights[rdm]
            ).influence
        influence[rdm] = contrasts @ on_fits
    return influence


def _shares_of_pairs(study: Study) -> Values:
    """``(n_rdms, n_pairs)``: each observed pair's share of a mean over the complete RDM."""
    return sampling_weights(~np.isnan(study.rows) * study.weights.values)


def _mean_squares(influence: Values, shares: Values) -> Values:
    """``(n_rdms, k)``: each RDM's squared influence values, summed by the pairs' ``shares``."""
    return np.einsum("rkp,rp->rk", np.square(influence, dtype=float), shares)


def per_subject(subjects: Indices, variances: Values) -> Values:
    """``(k,)``: the variance of a subject's mean, from those ``(n_rdms, k)`` of the sessions."""
    n_sessions = np.bincount(subjects)
    return np.mean(mean_by_subject(variances, subjects) / n_sessions[:, None], axis=0)


def summarise_pilot(study: Study, contrasts: Values) -> Pilot:
    """Measure the effects whose weights on the models are the rows of ``contrasts``."""
    pseudo = study.pseudo_values
    fits = study.fits
    if np.isnan(fits).any():
        raise ValueError(
            "Some RDMs of the pilot have too few pairs for a fit with every model. Leave them out."
        )
    effects = mean_by_subject(fits, study.subjects) @ contrasts.T

    own_covariance = across_subjects(fits, study.subjects)
    shared_covariance, _ = find_shared_error(study, study.subjects, own_covariance)
    of_shared_gaps = np.diag(contrasts @ shared_covariance @ contrasts.T)

    influence = influence_of_errors = _influence(study, contrasts)
    if pseudo.corrected.any():
        influence_of_errors = _influence(study, contrasts, pseudo)
    # Without weights, this is the variance of the influence values times 1 / n - 1 / P.
    shares = _shares_of_pairs(study)
    of_gaps = _mean_squares(influence_of_errors, shares * (shares - 1 / study.domain.sum()))
    of_own_gaps = np.maximum(per_subject(study.subjects, of_gaps) - of_shared_gaps, 0)
    return Pilot.of(effects, of_own_gaps, of_shared_gaps)._replace(influence=influence)


def _thinned(study: Study, members: Indices, n_pairs: int, rng: np.random.Generator) -> Study:
    """Some of the pilot's RDMs, each with at most ``n_pairs`` of its pairs."""
    group = study.take(members)
    for row in group.rows:
        observed = np.flatnonzero(~np.isnan(row))
        row[rng.permutation(observed)[n_pairs:]] = np.nan
    # The group stands for the same pairs as the pilot.
    models = replace(group.models, allowed=group.models.allowed & study.domain)
    return replace(group, models=models)


def _share_left(study: Study, pilot: Pilot, contrasts: Values, size: int, n_pairs: int) -> Values:
    """``(k,)``: the share of c that predicting leaves, in groups of ``size`` subjects."""
    rng = np.random.default_rng([study.options.seed, 8, size, n_pairs])
    with_prediction, without = np.zeros((2, len(contrasts)))
    n_rdms_done = n_pairs_done = 0
    times_used = np.zeros(pilot.n_subjects)
    while n_rdms_done < MOST_RDMS[study.gaps]:
        if n_pairs_done >= ENOUGH_PAIRS and n_rdms_done >= FEWEST_RDMS:
            break
        # The subjects who were used least come first, and chance breaks the ties.
        chosen = np.argsort(times_used + rng.random(pilot.n_subjects))[:size]
        times_used[chosen] += 1
        members = np.flatnonzero(np.isin(study.subjects, chosen))
        group = _thinned(study, members, n_pairs, rng)
        kept = ~np.isnan(group.rows)
        # For the progress bar: this group's share of the loop, which runs for two group sizes.
        share_of_rdms = len(members) / MOST_RDMS[study.gaps]
        share_of_pairs = kept.sum() / ENOUGH_PAIRS
        share_of_loop = min(max(share_of_rdms, share_of_pairs), 1)
        with portion(share_of_loop / 2):
            pseudo = group.pseudo_values
        # Both sums run over the same pairs, so most of their chance error cancels.
        with_prediction += np.sum(_influence(group, contrasts, pseudo) ** 2, axis=(0, 2))
        own_influence = pilot.influence[members] * kept[:, None]
        without += np.sum(own_influence**2, axis=(0, 2))
        n_rdms_done += len(members)
        n_pairs_done += int(kept.sum())
    return ratio(with_prediction, without, 1.0)


def _shares_left(
    study: Study, pilot: Pilot, contrasts: Values, n_subjects: Counts, n_pairs: int
) -> Values:
    """``(len(n_subjects), k)``: `_share_left` at the two ends, and linear in 1 / size between."""
    sizes = np.minimum(n_subjects, min(pilot.n_subjects, LARGEST_GROUP))
    smallest = int(sizes.min())
    largest = int(sizes.max())
    at_largest = _share_left(study, pilot, contrasts, largest, n_pairs)
    if smallest == largest:
        return np.tile(at_largest, (len(sizes), 1))
    at_smallest = _share_left(study, pilot, contrasts, smallest, n_pairs)
    toward_smallest = (1 / sizes - 1 / largest) / (1 / smallest - 1 / largest)
    return at_largest + toward_smallest[:, None] * (at_smallest - at_largest)


def of_one_pair(study: Study, pilot: Pilot) -> Values:
    """``(k,)``: c, if no gap is predicted."""
    return per_subject(study.subjects, _mean_squares(pilot.influence, _shares_of_pairs(study)))


def sampling_variance(
    study: Study, pilot: Pilot, contrasts: Values, n_subjects: Counts, n_pairs: Counts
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
                shares = _shares_left(study, pilot, contrasts, n_subjects, int(count))
            variances[:, column] *= shares
    return variances
