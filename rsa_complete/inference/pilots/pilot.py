"""What a pilot study says about the size of an effect, and about its two sources of noise.

An effect is one model's fit, or the difference of two. In a subject with n of P pairs, it has the
variance

    between + c (1 / n - 1 / P),

where ``between`` is that of the subjects' fits on complete RDMs, and c is the variance of the
pairs' influence values. Predicting the gaps makes c smaller, and how much so depends on the numbers
of pairs and of subjects. `thinning` measures that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.threads import checkpoint
from ..estimates.influence import jackknife_fits, residual_influence
from ..estimates.variances import across_subjects
from ..gaps.pseudovalues import PseudoValues
from ..measures.sums import mean_by_subject, sampling_weights
from ..study.evaluation import find_shared_error
from ..study.study import Study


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


def find_influence(study: Study, contrasts: Values, pseudo: PseudoValues | None = None) -> Values:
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


def variance_from_gaps(study: Study, influence: Values) -> Values:
    """``(k,)``: what gaps add to the variance of a subject's effect, given this ``influence``."""
    # Without weights, this is the variance of the influence values times 1 / n - 1 / P.
    shares = _shares_of_pairs(study)
    of_rdms = _mean_squares(influence, shares * (shares - 1 / study.domain.sum()))
    return per_subject(study.subjects, of_rdms)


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

    influence = influence_of_errors = find_influence(study, contrasts)
    if pseudo.corrected.any():
        influence_of_errors = find_influence(study, contrasts, pseudo)
    of_own_gaps = np.maximum(variance_from_gaps(study, influence_of_errors) - of_shared_gaps, 0)
    return Pilot.of(effects, of_own_gaps, of_shared_gaps)._replace(influence=influence)


def of_one_pair(study: Study, pilot: Pilot) -> Values:
    """``(k,)``: c, if no gap is predicted."""
    return per_subject(study.subjects, _mean_squares(pilot.influence, _shares_of_pairs(study)))
