"""The cost of ranking: what a ceiling on ranks lacks, because the group's pool is ranked anew.

Agreements give Pearson's r with the mean of the ranks. The measure itself ranks that mean, which
spreads a tight cluster of pairs over many ranks that are only noise. On complete data, the
difference is simply measured.

With gaps, a pair's pool holds few subjects. Its noise blurs the clusters, so the measured cost is
too small. The pairs are therefore sorted into latent classes (Lazarsfeld & Henry, 1968), each with
its own distribution of ranks. The classes give the cost for a pool of any size.

Arrays run over k groups first. An axis of length 2 before that holds the lower and the upper bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.comparisons import ROUNDING, compare_rows, standardise
from ...measures.ranks import Ties, as_ranks, count_ties
from ...measures.sums import (
    mean_of_defined,
    mean_over_subjects,
    ratio,
    sampling_weights,
    sum_by_subject,
    sum_of_other_subjects,
)
from ...measures.table import Measure

# The classes, the bins of their histograms, and the steps of EM. Tuned on simulations and the real
# groups: more bins or steps find clusters in noise, and fewer miss small or weak ones.
N_CLASSES = 8
N_BINS = 6
N_STEPS = 20

# At the start, the classes' log-odds of the top bin against the bottom one run from minus this to
# plus this. Tuned: classes that start much alike part only where the data ask for it.
FIRST_TILT = 0.4

# Among P pairs, chance gives subjects an agreement of order 1 / sqrt(P), for which EM would split a
# cluster. So the log-likelihood is divided by 1 + this / sqrt(P). Tuned: from 1 to 4 the errors are
# much the same, and more hides weak clusters.
TEMPERING = 2.0


class _Classes(NamedTuple):
    """Latent classes of pairs. Each array is ``(k, n_classes)``."""

    share: Values  # of the pairs
    mean: Values  # of the ranks
    variance: Values  # of one subject's rank about that mean, had the subject no gaps


def _row_correlations(left: Values, right: Values) -> Values:
    """Pearson's r between the rows of two ``(k, n_pairs)`` that have the same gaps."""
    left, _ = standardise(left, centred=True)
    right, _ = standardise(right, centred=True)
    lengths = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return ratio(np.sum(left * right, axis=1), lengths, np.nan)


def _row_fits(left: Values, right: Values, measure: Measure) -> Values:
    """A measure on ranks between the rows of two ``(k, n_pairs)`` that have the same gaps.

    The result ``(2, k)`` has the measure itself, and then what Spearman's rho implies for it.
    These differ only for the taus.
    """
    rho = _row_correlations(as_ranks(left), as_ranks(right))
    implied = measure.from_spearman(rho, count_ties(left), count_ties(right))
    fits = implied.copy()
    if not measure.is_sum:
        for row in range(len(left)):
            fits[row] = compare_rows(left[[row]], right[[row]], measure.name).item()
    return np.array([fits, implied])


def _pairwise_targets(groups: Values, subjects: Indices) -> Values:
    """What each RDM is compared with for each bound, pair by pair, ``(2, k, n_rdms, n_pairs)``."""
    known = 1.0 * ~np.isnan(groups)
    values = np.nan_to_num(groups)

    def mean_without(units: Indices) -> Values:
        n_others = sum_of_other_subjects(known, units) * known
        return ratio(sum_of_other_subjects(values, units), n_others, np.nan)

    # For the upper bound, an RDM has the share of the sum that it would have without gaps.
    n_rdms = known.any(axis=2, keepdims=True).sum(axis=1, keepdims=True)
    each_rdm = np.arange(len(subjects))
    sum_of_all = groups + (n_rdms - 1) * mean_without(each_rdm)
    return np.array([mean_without(subjects), sum_of_all])


def _measured_fits(ranks: Values, scores: Values, measure: Measure, subjects: Indices) -> Values:
    """The mean fits ``(3, 2, k)`` with the pools that were seen, on the pairs that have one.

    They are the two of `_row_fits`, and Pearson's r with the pool of the ``scores``.
    """
    n_groups, n_rdms, n_pairs = ranks.shape
    score_targets = _pairwise_targets(scores, subjects).reshape(2, -1, n_pairs)
    rank_targets = _pairwise_targets(ranks * n_pairs, subjects)
    # Rounding keeps the ties that the last digit would break.
    rank_targets = rank_targets.round(6).reshape(2, -1, n_pairs)

    rows = ranks.reshape(-1, n_pairs)
    fits = np.empty((3, 2, len(rows)))
    for bound in range(2):
        shared = np.where(np.isnan(rank_targets[bound]), np.nan, rows)
        fits[:2, bound] = _row_fits(shared, rank_targets[bound], measure)
        fits[2, bound] = _row_correlations(shared, score_targets[bound])
    fits[:, np.isnan(fits[0])] = np.nan

    is_present = 1.0 * np.any(~np.isnan(ranks), axis=2)
    return mean_over_subjects(fits.reshape(3, 2, n_groups, n_rdms), subjects, is_present)


def _fit_classes(ranks: Values, seen: Mask, pair_shares: Values, strata: Mask) -> Values:
    """The share of all pairs ``(k, n_classes, n_pairs)`` that each pair gives to each class.

    ``ranks`` ``(k, n_subjects, n_pairs)`` count where they were ``seen``. Within a class, those of
    a pair are independent draws from one histogram. This mixture is fitted by EM. The classes
    have other shares in each of the ``strata`` ``(k, n_strata, n_pairs)``.
    """
    # Rounding keeps the last digit from deciding the bin of a rank that lies on an edge.
    places = np.round((ranks + 0.5) * N_BINS, 6)
    bins = np.where(seen, np.clip(places.astype(int), 0, N_BINS - 1), -1)
    counts = np.stack([np.sum(bins == own, axis=1, dtype=float) for own in range(N_BINS)], axis=1)
    pair_histograms = ratio(counts, counts.sum(axis=1, keepdims=True)) * pair_shares[:, None]

    n_pairs = np.count_nonzero(pair_shares, axis=1)[:, None, None]
    tempered_counts = counts / (1 + TEMPERING / np.sqrt(n_pairs))

    tilts = np.linspace(-FIRST_TILT, FIRST_TILT, N_CLASSES)
    histograms = np.exp(np.outer(tilts, np.linspace(-0.5, 0.5, N_BINS)))
    class_shares = np.repeat(histograms.sum(axis=-1, keepdims=True), strata.shape[1], axis=-1)
    in_strata = (strata * pair_shares[:, None]).swapaxes(1, 2)
    for _ in range(N_STEPS):
        log_posterior = np.log(sampling_weights(histograms)) @ tempered_counts
        log_posterior += np.log(class_shares) @ strata
        log_posterior -= log_posterior.max(axis=1, keepdims=True)
        posterior = np.exp(log_posterior, out=log_posterior)
        posterior /= posterior.sum(axis=1, keepdims=True)
        histograms = posterior @ pair_histograms.swapaxes(1, 2) + ROUNDING
        class_shares = posterior @ in_strata + ROUNDING
    return posterior * pair_shares[:, None]


def _class_means(members: Values, sums: Values, counts: Counts) -> Values:
    """Each class's mean ``(k, n_classes)`` of the pairs' ``sums / counts`` ``(k, n_pairs)``."""
    weighted_sums = np.einsum("kcp,kp->kc", members, ratio(sums, counts))
    return ratio(weighted_sums, members.sum(axis=2))


def _noise_of_missed_sessions(
    ranks: Values, subject_ranks: Values, n_seen: Counts, n_sessions: Counts
) -> Values:
    """The variance ``(k, 1)`` that a subject's mean rank of a pair has because it lacks sessions.

    ``subject_ranks`` ``(k, n_subjects, n_pairs)`` are means over ``n_seen`` of the ``n_sessions``.
    """
    squares = np.nansum(ranks**2, axis=(1, 2))
    squares_within = squares - np.sum(n_seen * subject_ranks**2, axis=(1, 2))
    degrees_of_freedom = np.maximum(n_seen - 1, 0).sum(axis=(1, 2))
    session_variance = ratio(squares_within, degrees_of_freedom)
    excess = mean_of_defined(ratio(1, n_seen) - ratio(1, n_sessions), (1, 2), n_seen > 0)
    return (session_variance * excess)[:, None]


def _expected_fits(
    classes: _Classes, others_variance: Values, own_part: Values, rank_sd: Values
) -> tuple[Values, Values]:
    """Spearman's rho with the pool's ties broken at random, and Pearson's r, both ``(2, k)``.

    The pool y is the subject's own rank x for the ``own_part`` ``(2, k, 1)``, and else the mean of
    the others. In each class it is taken as normal. With F for the distribution function of y,

        rho = sqrt(12) cov(x, F(y)) / SD(x),

    and within a class, cov(x, F(y)) = cov(x, y) E[F'(y)] by Stein's lemma.
    """
    share = ratio(classes.share, classes.share.sum(axis=1, keepdims=True))
    mean = classes.mean - np.sum(share * classes.mean, axis=1, keepdims=True)
    covariance = own_part * classes.variance
    pool_variance = own_part * covariance + (1 - own_part) ** 2 * others_variance + ROUNDING

    # How a pool of each class compares with a pool of each other class.
    sd_of_difference = np.sqrt(pool_variance[..., None] + pool_variance[..., None, :])
    z = (mean[..., None] - mean[:, None]) / sd_of_difference
    densities = np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * sd_of_difference)
    pool_rank = np.sum(share[:, None] * scipy.special.ndtr(z), axis=-1)
    slope = np.sum(share[:, None] * densities, axis=-1)

    with_ranked_pool = np.sum(share * (mean * pool_rank + covariance * slope), axis=-1)
    with_pool = np.sum(share * (mean**2 + covariance), axis=-1)
    pool_sd = np.sqrt(np.sum(share * (mean**2 + pool_variance), axis=-1))
    return np.sqrt(12) * with_ranked_pool / rank_sd, ratio(with_pool, pool_sd * rank_sd)


def _split_by_pool_size(
    classes: _Classes, members: Values, n_others: Counts, variance: Values
) -> tuple[_Classes, Values]:
    """Each class as two, and the variance ``(k, 2 n_classes)`` of the others' mean in these.

    ``n_others`` ``(k, n_pairs)`` subjects make up the pools, each with the class's ``variance``.
    Pools of one are much the noisiest, so they are kept apart from the larger ones.
    """
    with_one = members * (n_others == 1)[:, None]
    with_more = members * (n_others > 1)[:, None]
    share = np.hstack([with_one.sum(axis=2), with_more.sum(axis=2)])
    split = _Classes(share, np.tile(classes.mean, 2), np.tile(classes.variance, 2))
    variance_of_more = variance * _class_means(with_more, np.ones(n_others.shape), n_others)
    return split, np.hstack([variance, variance_of_more])


def _unanimous_shares(ranks: Values, members: Values, n_pooled: Counts) -> Values:
    """The shares ``(2, 2, k)`` of the pairs that a whole pool puts at the bottom, and at the top.

    These are the large ties of a pool, such as the items that nobody sorts into one pile.
    """
    n_known = np.sum(~np.isnan(ranks), axis=1)
    shares = []
    for extreme in (np.fmin, np.fmax):
        is_extreme = ranks == extreme.reduce(ranks, axis=2, keepdims=True)
        chance = _class_means(members, is_extreme.sum(axis=1), n_known)
        shares.append(np.sum(members.sum(axis=2) * chance**n_pooled, axis=-1))
    return np.array(shares)


def _cost(rho: Values, pearson: Values, tied: Values, measure: Measure, ties: Ties) -> Values:
    """The cost ``(2, k)`` in the measure's units, if ``tied`` shares of the pool are equal."""
    fit = measure.from_spearman(rho, ties)
    if not measure.shrinks_with_ties:
        # Ties take their cubed shares from the variance of ranks, and their squares from a tau's.
        power = 3 if measure.is_sum else 2
        fit = ratio(fit, np.sqrt(np.maximum(1 - np.sum(tied**power, axis=0), 0)))
    return fit - measure.from_spearman(pearson, ties)


def _modelled_costs(
    ranks: Values, weights: Values, measure: Measure, subjects: Indices, ties: Ties
) -> tuple[Values, Values]:
    """The costs ``(2, k)`` that latent classes give: for complete pools, and for those seen."""
    known = ~np.isnan(ranks)
    # Pairs that were asked more often than most are of other classes than the rest.
    mean_weight = ratio(weights.sum(axis=1), known.sum(axis=1))
    is_favoured = mean_weight < mean_of_defined(weights, (1, 2), known)[:, None]
    strata = np.stack([is_favoured, ~is_favoured], axis=1)

    weights = ratio(weights, weights.sum(axis=2, keepdims=True))  # all RDMs count alike
    pair_shares = weights.sum(axis=1) / weights.sum(axis=(1, 2))[:, None]
    rank_sd = np.sqrt(mean_of_defined(ranks**2, (1, 2), weights))

    # Sessions are not independent, so each subject gives a pair one value.
    n_seen = sum_by_subject(1.0 * known, subjects, axis=1)
    is_present = known.max(axis=2, keepdims=True).astype(float)
    n_sessions = sum_by_subject(is_present, subjects, axis=1)
    subject_ranks = ratio(sum_by_subject(np.nan_to_num(ranks), subjects, axis=1), n_seen)
    n_raters = np.count_nonzero(n_seen, axis=1)
    n_subjects = np.count_nonzero(n_sessions, axis=1)

    members = _fit_classes(subject_ranks, n_seen > 0, pair_shares, strata)
    share = members.sum(axis=2)
    mean = _class_means(members, subject_ranks.sum(axis=1), n_raters)
    mean_square = _class_means(members, np.sum(subject_ranks**2, axis=1), n_raters)
    seen_variance = np.maximum(mean_square - mean**2, 0)

    # With all its sessions, a subject would be less noisy.
    typical_variance = np.sum(share * seen_variance, axis=1, keepdims=True)
    excess = _noise_of_missed_sessions(ranks, subject_ranks, n_seen, n_sessions)
    noise_left = np.maximum(1 - ratio(excess, typical_variance), 1 / n_sessions.max(axis=1))
    classes = _Classes(share, mean, seen_variance * noise_left)

    n_others = np.maximum(n_subjects - 1, 1)
    own_part = np.array([0 * n_subjects, 1 / n_subjects])
    whole_fits = _expected_fits(classes, classes.variance / n_others, own_part, rank_sd)
    whole_tied = _unanimous_shares(ranks, members, np.array([n_others, n_subjects]))

    split, others_variance = _split_by_pool_size(classes, members, n_raters - 1, seen_variance)
    seen_fits = _expected_fits(split, others_variance, own_part, rank_sd)
    # Each RDM has ranks of its own, so a pool that lacks a subject drops out of the tie.
    share_whole = mean_of_defined(1.0 * (n_raters == n_subjects), 1, pair_shares * (n_raters > 1))
    seen_tied = whole_tied * share_whole

    complete = _cost(*whole_fits, whole_tied, measure, ties)
    as_seen = _cost(*seen_fits, seen_tied, measure, ties)
    return complete, as_seen


def cost_of_ranking(
    ranks: Values,
    scores: Values,
    measure: Measure,
    subjects: Indices,
    ties: Ties,
    pair_weights: Values | None = None,
) -> Values:
    """What to add to the bounds ``(2, k)`` that Pearson's r gives in the measure's units.

    It is the modelled cost of complete pools, plus what the model misses of the measured cost:

        complete + (share of the values that the pools have) (measured - modelled as seen).

    Without gaps, or with the same gaps for all, this is the measured cost. What a tau has beyond
    Spearman's rho is not modelled, and is always taken as measured.

    ``ranks`` ``(k, n_rdms, n_pairs)`` run from -0.5 to 0.5, with NaN for gaps and unusable RDMs.
    ``scores`` are their z-scores, and ``ties`` ``(k,)`` those of each group's typical RDM.
    ``pair_weights`` say how many pairs each value stands for, up to a factor for each RDM, and are
    zero for gaps. The measured cost has no weights, so with them it does not correct the model.
    """
    fit, implied_by_rho, pearson = _measured_fits(ranks, scores, measure, subjects)
    cost = fit - measure.from_spearman(pearson, ties)

    known = ~np.isnan(ranks)
    n_rdms = known.any(axis=2).sum(axis=1)
    n_pairs = known.any(axis=1).sum(axis=1) if pair_weights is None else ranks.shape[2]
    share_seen = ratio(known.sum(axis=(1, 2)), n_rdms * n_pairs, 1.0)
    has_gaps = share_seen < 1
    if not has_gaps.any():
        return np.nan_to_num(cost)

    weights = known * (1.0 if pair_weights is None else pair_weights)
    their_ties = Ties._make(part[has_gaps] for part in ties)
    complete, as_seen = _modelled_costs(
        ranks[has_gaps], weights[has_gaps], measure, subjects, their_ties
    )
    beyond_rho = (fit - implied_by_rho)[:, has_gaps]
    missed = cost[:, has_gaps] - beyond_rho - as_seen
    trust = share_seen[has_gaps] if pair_weights is None else 0.0
    cost[:, has_gaps] = complete + beyond_rho + trust * missed
    return np.nan_to_num(cost)
