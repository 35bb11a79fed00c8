"""Whether a partial Spearman correlation comes from the ranking itself.

Data that are a weighted sum of covariates and noise are no such sum once all are ranked. What the
ranked covariates then miss is credited to any model that they follow. To measure that, each RDM's
residuals are mirrored. This turns a real effect around, and leaves the bias as it is.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from ...core.arrays import Values
from ...pipeline import batch
from ..estimates.least_squares import explained, partial_correlation
from ..measures.ranks import as_ranks
from ..measures.sums import mean_of_defined
from .cautions import TOLERATED_BIAS
from .study import Study

UNLIKELY = 0.02  # the p-value from which a group's bias is taken to be real. Chosen.
BEYOND_DOUBT = 3  # standard errors, by which a fit must outdo its bias to stand anyway. Chosen.
BIASED = (
    "The fit of {name!r} is biased, since ranks hold strong covariates only partly constant. Its "
    "test may be significant without any effect. Use Pearson's correlation, if need be on "
    "transformed values."
)


def _fits_and_biases(rows: Values, model: Values, held: Values) -> Values:
    """``(2, n_rdms)``: each RDM's partial Spearman correlation, and its bias."""
    ranks = as_ranks(held)
    # The powers of the ranks let the data follow a covariate in any smooth curve.
    mirrored = 2 * explained(rows, np.vstack([held, ranks, ranks**2, ranks**3])) - rows
    fit, of_mirrored = (
        partial_correlation(own, None, model, held, True) for own in (rows, mirrored)
    )
    return np.array([fit, (fit + of_mirrored) / 2])


def _matters(fits: Values, biases: Values, n_pairs: float) -> bool:
    """Whether a bias could mislead the test of any group. Arrays are ``(n_groups, n_members)``."""
    n = fits.shape[1]
    fit, bias = mean_of_defined(fits, 1), mean_of_defined(biases, 1)
    error, is_real = np.sqrt(1 / n_pairs), np.True_
    if n > 1:
        error, of_bias = (
            np.sqrt(mean_of_defined((own - mean[:, None]) ** 2, 1) / (n - 1))
            for own, mean in ((fits, fit), (biases, bias))
        )
        is_real = np.abs(bias) > -scipy.special.stdtrit(n - 1, UNLIKELY / len(fits)) * of_bias
    is_large = np.abs(bias) > TOLERATED_BIAS * error
    # A fit within one standard error of zero is significant in no test.
    is_in_doubt = (np.abs(fit) > error) & (np.abs(fit - bias) < BEYOND_DOUBT * error)
    return bool(np.any(is_real & is_large & is_in_doubt))


def of_rank_bias(study: Study, tested: int, held: Sequence[int]) -> list[str]:
    """What to say of the model ``tested``, with those that are ``held`` constant."""
    if not (study.measure.ranked and held):
        return []
    for _, groups in batch.group_batches((*study.shape, study.rows.shape[1]), study.grouping):
        rows = study.rows[groups.ravel()].astype(np.float64)
        found = np.empty((2, len(rows)))
        for own, variant in study.models.take(groups.ravel()).by_variant():
            models = study.models.variants[variant]
            found[:, own] = _fits_and_biases(rows[own], models[tested], models[held])
        fits, biases = found.reshape(2, *groups.shape)
        if _matters(fits, biases, max(np.sum(~np.isnan(rows)) / len(rows), 1)):
            return [BIASED.format(name=study.models.names[tested])]
    return []
