"""The error that the same trials give all subjects' fits alike, which their scatter cannot show.

RDMs that were counted from the same triplets or rankings share an error e, whose variance is the
share ``shared_noise`` of theirs. To first order, it moves a mean fit by the mean of g e over the P
pairs, where g is that fit's gradient. For Pearson's r, g = z(model) - r z(data). This adds

    shared_noise / P * the mean of g g'

to the covariance of the fits. That treats the pairs' errors as independent. They are not, since a
trial holds several pairs, but ``shared_noise`` has been raised to allow for it.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Mask, Values
from ...core.comparisons import FEWEST_SHARED, ROUNDING, standardise
from ...core.threads import checkpoint
from ..measures.models import Models
from ..measures.ranks import count_ties
from ..measures.sums import ratio
from ..measures.table import Measure

STEP = 1e-4  # of Spearman's rho, over which the slope of another rank measure is taken. Chosen.


def _gradients(row: Values, models: Values, measure: Measure, domain: Mask) -> Values:
    """The gradients g ``(n_models, n_pairs)`` of one RDM's fits, by the z-scores of its pairs.

    ``row`` and ``models`` are `Measure.scores`, and the models lack the same pairs. g is NaN where
    a pair is missing, and for a model that has no fit. For a fit r = x'Wm / (|x| |m|) on n pairs,

        g = n SD(x) (Wm / |m| - r Wx / |x|) / |x|.
    """
    used = domain & ~np.isnan(row) & ~np.isnan(models[0])
    if used.sum() < FEWEST_SHARED:
        return np.full(models.shape, np.nan)
    on_used_pairs = np.where(used, np.vstack([row, models]), np.nan)
    vectors, _ = standardise(on_used_pairs, measure.centred)
    weighted = measure.inner_product(used, domain).times(vectors)
    squared_lengths = np.sum(vectors * weighted, axis=1, keepdims=True)
    lengths = np.sqrt(np.where(squared_lengths > ROUNDING, squared_lengths, np.nan))

    data, data_length = vectors[0], lengths[0]
    directions = weighted / lengths
    of_data, of_models = directions[0], directions[1:]
    fits = (of_models @ data / data_length)[:, None]
    gradients = used.sum() * data[used].std() * (of_models - fits * of_data) / data_length

    if measure.ranked:  # these were the gradients of Spearman's rho
        ties = count_ties(row[None, None, used]), count_ties(models[:, None, used])
        rise = measure.from_spearman(fits, *ties) - measure.from_spearman(fits - STEP, *ties)
        gradients *= rise / STEP
    return np.where(used, gradients, np.nan)


def error_of_shared_trials(
    rows: Values, models: Models, measure: Measure, shared_noise: float, domain: Mask
) -> Values:
    """The covariance that the same trials add to a group's mean fits, by the formula above.

    Where the fits rest on only n of the P pairs, `shared_error` holds the further (1 / n - 1 / P).

    Parameters
    ----------
    rows : ``(n_rdms, n_pairs)``
        The counted RDMs, with NaN in the gaps.
    models : Models
        With a variant for each of the rows.
    shared_noise : float
        The share of an RDM's variance across pairs that is an error which the subjects share.
    domain : ``(n_pairs,)``
        The pairs that the fits are to stand for.

    Returns
    -------
    ``(n_models, n_models)``
        It is zero for the Bures and Riemannian measures, to which the formula does not apply.
    """
    n_models, n_pairs = models.variants.shape[1:]
    if shared_noise == 0 or not (measure.is_sum or measure.ranked):
        return np.zeros((n_models, n_models))

    rows = measure.scores(rows.astype(np.float64, copy=False))
    with_same_gaps = models.by_gaps()
    total = np.zeros((n_models, n_pairs))
    n_rdms = np.zeros((n_models, n_pairs))
    for members, variant in models.by_variant():
        model_scores = measure.scores(models.variants[variant])
        own_domain = domain & models.allowed[variant]
        for row in rows[members]:
            checkpoint()
            for alike in with_same_gaps:
                gradients = _gradients(row, model_scores[alike], measure, own_domain)
                total[alike] += np.nan_to_num(gradients)
                n_rdms[alike] += ~np.isnan(gradients)

    # Each model's mean is over the pairs on which it has a gradient.
    n_known = np.count_nonzero(n_rdms, axis=1, keepdims=True)
    scaled = ratio(total, n_rdms * np.sqrt(n_known))
    return shared_noise / max(int(domain.sum()), 1) * scaled @ scaled.T
