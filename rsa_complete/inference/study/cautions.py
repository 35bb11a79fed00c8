"""Finding where a result holds for less than it seems to. `notes` has the words."""

from __future__ import annotations

from math import prod

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.comparisons import FEWEST_SHARED
from ...pipeline import batch
from ..estimates.influence import expected_bias, jackknife_fits
from ..estimates.precision import FEW
from ..estimates.variances import across_subjects, of_tests
from ..gaps.masks import MATERIAL, VERY_UNLIKELY, are_lists, are_shared, spaced_sample
from ..gaps.pseudovalues import observed_alone
from ..gaps.relations import strongest_relation
from ..gaps.wording import cause_of_chances
from ..measures.sums import diagonals, mean_of_defined
from ..measures.table import PEARSON, Measure
from ..measures.weights import EVEN
from .notes import (
    BIASED_DESPITE_WEIGHTS,
    CEILING_LACKS_A_KIND,
    CONTRADICTED,
    DROP_OUTS,
    IMPOSSIBLE_CEILING,
    NOT_WHITENED,
    PATTERNED,
    POSITIVE_COSINES,
    SAME_TRIALS,
    UNWEIGHTED,
    biased,
    hardly_asked,
    shared_error,
    tell,
    uneven_model,
)
from .study import Study

# The gaps of only this many groups of a block are checked, and of this many RDMs in each. Chosen
# for speed: the time points or voxels of a study have much the same gaps.
GROUPS_CHECKED = 3
RDMS_CHECKED = 1000

# A bias of this many standard errors matters. Derived: it turns 5% false positives into 7%.
TOLERATED_BIAS = 0.4
# With fewer subjects, the bias drowns in the error, and neither can be measured. Chosen.
FEWEST_SUBJECTS = 6
# A fit's bias below this is not worth a warning. Chosen.
SMALLEST_BIAS = 0.01
# If this share of the RDMs has no more pairs than this, a ceiling can be off by tenths. Chosen.
DROP_OUT_SHARE = 0.05
HANDFUL = 15
# The lower bound of a ceiling may pass the upper by this much without a warning. Chosen.
CROSSING = 0.02


def is_biased(bias: Values, covariances: Values, n_subjects: int) -> bool:
    """Whether a bias ``(..., n_models)`` matters to a test of a fit, or of a difference of two."""
    if n_subjects < FEWEST_SUBJECTS:
        return False
    first, second = np.triu_indices(bias.shape[-1], 1)
    of_differences = bias[..., first] - bias[..., second]
    biases = np.abs(np.concatenate([bias, of_differences], axis=-1))

    # Among many tests, some have a small variance by chance.
    typical = diagonals(covariances).mean(axis=-1, keepdims=True)
    variances = np.maximum(of_tests(covariances), typical)
    tolerated = np.maximum(TOLERATED_BIAS * np.sqrt(variances), SMALLEST_BIAS)
    return bool(np.any(biases > tolerated))


def of_bias(group: Study) -> str:
    """What to say of a group whose fits `is_biased`."""
    return biased() if group.weights is EVEN else BIASED_DESPITE_WEIGHTS


def too_sparse(fits: Values, measure: Measure) -> list[str]:
    """What to say if RDMs that vary have no whitened fit."""
    if measure.whitened and np.isnan(fits).all(axis=1).any():
        return [NOT_WHITENED]
    return []


def _unweighted(group: Study, way_out: str) -> list[str]:
    """What to say of fits without weights, if the evidence that they need them is plain."""
    uneven = group.coverage.uneven
    if uneven is None or uneven.p_value > VERY_UNLIKELY:
        return []
    return [UNWEIGHTED.format(cause=cause_of_chances(uneven), way_out=way_out)]


def _of_models_gaps(group: Study) -> list[str]:
    """What to say if the gaps of a model follow another model, or the data."""
    models, domain = group.models, group.domain
    known = ~np.isnan(models.variants[models.variant_of[0]])
    measured = ~np.isnan(group.rows).all(axis=0)
    with_gaps = [alike[0] for alike in models.by_gaps() if np.any(measured & ~known[alike[0]])]
    if not with_gaps:
        return []
    scores = np.where(np.isnan(group.rows), np.nan, observed_alone(group.rows).values)
    # Only what is known on the gaps too can show how those differ.
    causes = [(f"the model {name!r}", row) for name, row in models.covariates()]
    causes = [(name, row) for name, row in causes if not np.isnan(row[domain]).any()]
    causes.append(("the values of the data", mean_of_defined(scores, 0)))
    rows = [row for _, row in causes]

    notes = []
    for model in with_gaps:
        excess = known[model] - known[model, domain].mean()
        best, p_value = strongest_relation(excess, rows, domain, np.empty((0, len(domain))))
        if p_value < VERY_UNLIKELY:
            notes.append(uneven_model(models.names[model], causes[best][0]))
    return notes


def of_design(group: Study) -> list[str]:
    """What to say if a group's result does not hold for all the pairs that its models have."""
    coverage = group.coverage
    notes: list[str] = []
    has_pattern = coverage.is_patterned or coverage.favours_a_pattern
    if has_pattern and group.models.allowed.all():  # a model's pattern was told already
        notes.append(PATTERNED)
    elif coverage.hardly_asked is not None:
        notes.append(hardly_asked(cause_of_chances(coverage.hardly_asked), coverage.domain))
    if coverage.contradicts_given:
        notes.append(CONTRADICTED)
    if group.gaps == "ignore":
        notes += _unweighted(group, "use gaps='quick' or 'predict' in place of 'ignore'")
    return notes + _of_models_gaps(group)


def of_trials(group: Study) -> list[str]:
    """What to say if a group's RDMs were counted from the same trials."""
    return [SAME_TRIALS] if group.has_same_trials else []


def _has_drop_outs(group: Study) -> bool:
    """Whether enough RDMs to move the ceiling have a handful of pairs, while others have many."""
    n_pairs = np.count_nonzero(~np.isnan(group.rows[:RDMS_CHECKED]), axis=1)
    n_pairs = n_pairs[n_pairs >= FEWEST_SHARED]  # the others are left out anyway
    if not n_pairs.size:
        return False
    is_drop_out = (n_pairs <= HANDFUL) & (n_pairs < FEW * np.quantile(n_pairs, 0.75))
    return bool(is_drop_out.mean() >= DROP_OUT_SHARE)


def of_ceiling(group: Study) -> list[str]:
    """What to say if a group's ceiling holds for some kinds of pair only, or is too noisy."""
    notes = [CEILING_LACKS_A_KIND] if group.coverage.lacks_overlap else []
    return notes + [DROP_OUTS] * _has_drop_outs(group)


def of_bounds(lower: Values, upper: Values) -> list[str]:
    """What to say of ceilings that are upside down, or in which RDMs oppose their own mean."""
    is_impossible = (lower > upper + CROSSING) | (upper < 0)
    return [IMPOSSIBLE_CEILING] if np.any(is_impossible) else []


def of_positive_cosines(study: Study) -> list[str]:
    """What to say of a test against zero, if the measure has an offset."""
    is_positive = not (np.any(study.rows < 0) or np.any(study.models.variants < 0))
    return [POSITIVE_COSINES] if is_positive and not study.measure.centred else []


def tell_of_study(group: Study) -> None:
    """Say what the design limits, before the group is tested."""
    tell(of_design(group) + of_trials(group) + of_ceiling(group))


def _tested_groups(study: Study, axis: int | None) -> list[Indices] | Indices:
    """The rows of each group across which a user would test."""
    grouping = study.grouping
    if grouping is not None and grouping.axes:
        # Subjects are tested together even if only the RDMs within each were pooled.
        keeps_subjects_apart = study.owners is not None and axis not in grouping.axes
        if not keeps_subjects_apart:
            return batch.member_rows(study.shape, grouping)
    if axis is None or len(study.rows) == 0:
        return np.arange(len(study.rows))[:, None]
    rows = np.arange(prod(study.shape)).reshape(study.shape)
    return np.moveaxis(rows, axis, -1).reshape(-1, study.shape[axis])


def _checked_groups(study: Study, groups: list[Indices] | Indices) -> list[Indices]:
    """The rows of a few groups from all over the block, without those that have no fit."""
    if len(groups) == 0:
        return []
    # The middles of equal parts, since the edges of a volume or an epoch are often empty.
    places = (np.arange(GROUPS_CHECKED) + 0.5) * len(groups) / GROUPS_CHECKED

    checked = []
    for place in np.unique(places.astype(int)):
        members = groups[place][:RDMS_CHECKED]
        members = members[PEARSON.is_usable(study.rows[members])]
        if len(members):
            checked.append(members)
    return checked


def _sharing(group: Study) -> list[str]:
    """What to say if a group's fits have an error in common."""
    models, subjects, domain = group.models, group.subjects, group.domain
    known = ~np.isnan(group.rows)
    if len(known) * group.share_missing > MATERIAL and are_lists(known, subjects, domain):
        return [shared_error()]

    # A fit lacks the pairs that its model lacks, too.
    weights = known * group.weights.values
    for alike in models.by_gaps():
        in_variant = ~np.isnan(models.variants[:, alike[0]])
        if are_shared(weights * in_variant[models.variant_of], subjects, domain):
            return [shared_error()]
    return []


def shares_an_error(group: Study) -> bool:
    """Whether the design gives a group's fits an error in common, by its gaps or its trials."""
    models_have_gaps = np.isnan(group.models.variants[..., group.domain]).any()
    return bool(models_have_gaps or of_trials(group) or _sharing(group))


def _bias_of_rdm(study: Study, rdm: int, domain: Mask) -> Values | float:
    """The bias ``(n_models,)`` that few pairs give one RDM's fits."""
    measure = study.measure
    row = study.rows[rdm].astype(np.float64)
    if np.count_nonzero(~np.isnan(row)) == domain.sum():
        return 0.0
    target, corrected, weights = None, False, EVEN.values[0]
    if study.predicted is not None:
        pseudo = study.predicted.take(rdm)
        target, corrected, weights = pseudo.domain, bool(pseudo.corrected), pseudo.weights

    row = measure.scores(row[None], weights)[0]
    variant = study.models.variant_of[rdm]
    models = measure.scores(study.models.variants[variant])
    jackknife = jackknife_fits(row, models, measure, target, weights)
    return expected_bias(jackknife, row, models, measure, domain, corrected)


def _are_biased(study: Study, members: Indices, domain: Mask, fits: Values) -> bool:
    """Whether few pairs bias a group's fits ``(n_rdms, n_models)`` enough to matter."""
    chosen = members[spaced_sample(len(members))]
    bias = np.zeros(fits.shape[1])
    for rdm in chosen:
        bias += _bias_of_rdm(study, rdm, domain) / len(chosen)

    subjects = study.subjects_of(members)
    covariances = across_subjects(fits[members], subjects)
    return is_biased(bias, covariances, subjects.max() + 1)


def _weighted_apart(study: Study, members: Indices, group: Study) -> list[str]:
    """What to say if RDMs that were not pooled have missed what their whole ``group`` shows."""
    if group.weights is EVEN:
        return []
    needs_weights = np.any(group.weights.values != 1, axis=1)
    if study.predicted is not None and study.predicted.weighted[members[needs_weights]].all():
        return []
    return _unweighted(group, "let over= pool the subjects, or pass chances=")


def cautions_for(study: Study, axis: int | None, fits: Values | None) -> list[str]:
    """What a user must know before testing these RDMs across the subjects along ``axis``."""
    measure = study.measure
    notes = []
    if fits is not None and measure.whitened:
        notes += too_sparse(fits[PEARSON.is_usable(study.rows)], measure)
    for members in _checked_groups(study, _tested_groups(study, axis)):
        group = study.take(members)
        notes += of_design(group)
        if len(members) == 1:
            continue
        notes += of_trials(group) or _sharing(group)
        if fits is not None:
            notes += [of_bias(group)] * _are_biased(study, members, group.domain, fits)
        notes += _weighted_apart(study, members, group)
    return notes


def cautions_for_tests(study: Study) -> list[str]:
    """What `tell_of_study` would say of a block's groups."""
    notes = []
    groups = batch.member_rows(study.shape, study.grouping)
    for group in map(study.take, _checked_groups(study, groups)):
        notes += of_design(group) + of_trials(group) + of_ceiling(group)
    return notes


def cautions_for_pooled(study: Study, with_ceiling: bool = False) -> list[str]:
    """What a user must know of a statistic that pools each group, if its design is not even."""
    notes = []
    groups = batch.member_rows(study.shape, study.grouping)
    for group in map(study.take, _checked_groups(study, groups)):
        coverage = group.coverage
        if coverage.uneven or coverage.hardly_asked or coverage.contradicts_given:
            notes += of_design(group)
        if with_ceiling:
            notes += of_trials(group) + of_ceiling(group)
    return notes
