"""What the user is told, where a result holds for less than it seems to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod

import numpy as np

from ...core.arrays import Indices, Values
from ...errors import EmptyRDMWarning, SharedGapsWarning, plural, warn
from ...pipeline import batch
from ..estimates.influence import expected_bias, jackknife_fits
from ..estimates.variances import across_subjects, of_tests
from ..gaps.masks import MATERIAL, VERY_UNLIKELY, are_lists, are_shared, spaced_sample
from ..gaps.wording import cause_of_chances
from ..measures.table import PEARSON, Measure
from ..measures.weights import EVEN
from .study import Study


class _OfSharedGaps(str):
    """A note that is given as a `SharedGapsWarning`."""


PATTERNED = _OfSharedGaps(
    "The subjects share gaps that form a pattern, such as a category or a run. The other pairs "
    "cannot stand for those, so the result holds for the pairs that were measured."
)
HARDLY_ASKED = (
    "The chance of a pair being asked depends on {cause}, and some kind of pair had next to none. "
    "No weight can make the others stand for that kind, so the result holds for the kinds that "
    "were asked: {n_kept:,} of the {n_pairs:,} pairs."
)
UNWEIGHTED = (
    "The pairs were not drawn evenly: their chance of being asked depends on {cause}. Without "
    "weights, fits describe the pairs that were asked, and may be far from those of the complete "
    "RDMs. To weight them, {way_out}."
)
CONTRADICTED = (
    "The pairs that were observed are not those that chances= would give. Check that it holds the "
    "chances and not their inverses, and has the conditions in the order of the data. Or leave it "
    "out, and the chances are estimated."
)
CEILING_LACKS_A_KIND = (
    "Pairs of some kind were hardly ever given to two subjects. The noise ceiling then rests on "
    "the other kinds, and may be far from that of the complete RDMs. Do not test against it."
)
FEW_WEIGHTED_PAIRS = (
    "The pairs were not drawn evenly, and in a fold or a sample of the conditions a few pairs "
    "carry most of a subject's weight. Fits and ceilings may then be off by 0.05 or more. Use "
    "fewer folds of the conditions, or resample only the subjects."
)
SHARED = _OfSharedGaps(
    "The subjects lack the same pairs, or share a few lists of pairs, or a model has gaps. Their "
    "fits then share an error, so a test across them holds only for the observed pairs. For a "
    "claim about all pairs, use eval_fixed, which allows for that error, or permutation_test."
)
SAME_TRIALS = _OfSharedGaps(
    "The subjects got the same trials more often than random ones would give, so their counted "
    "RDMs share an error. It makes the noise ceiling too high, and a t test of your own reject too "
    "often. The tests of the eval_ functions allow for it roughly, and only if you pass all the "
    "RDMs that were counted together. Prefer eval_choices, which scores the trials themselves."
)
BIASED = (
    "Each subject has too few pairs for values this skewed, for a model with categories this "
    "small, or for a fit without any prediction. The mean fits may be biased by 0.01 or more, "
    "which is enough to mislead a test across this many subjects. gaps='predict' removes most of "
    "that bias where each subject has its own random pairs, and permutation_test is not affected."
)
BIASED_DESPITE_WEIGHTS = (
    "The pairs were not drawn evenly, and each subject has only a block of the conditions, or too "
    "few pairs of some kind. Weights remove most of the bias, but 0.01 or more may be left in the "
    "mean fits, which is enough to mislead a test across this many subjects. Do not rest a claim "
    "on a small difference."
)
THIN_CEILING = (
    "The subjects have so few pairs in common that the noise ceiling is little more than a guess. "
    "Let their pairs overlap more, or use eval_fixed, whose tests allow for that."
)
NO_CEILING = (
    "The subjects have hardly a pair in common, so there is no noise ceiling. Let their pairs "
    "overlap."
)
NOT_WHITENED = (
    "Some RDMs have hardly more pairs than conditions, and nothing to predict their gaps from. "
    "Whitening leaves too little of them, so their fits are NaN. Use 'corr' or 'cosine'."
)
NO_WEIGHTS_FOR_FITTER = (
    "The pairs were not drawn evenly, and this fitter cannot be given their weights. Its "
    "parameters suit the pairs that were asked, though the fits on test sets are weighted. "
    "fit_regress and fit_regress_nn take the weights into account."
)
SMALL_FOLDS = (
    "A subject has only a few observed pairs in a test set, so the fits are noisy, and biased "
    "toward zero. Use fewer folds of the conditions, or only folds of the subjects (k_pattern=1)."
)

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


def is_biased(bias: Values, covariances: Values, n_subjects: int) -> bool:
    """Whether a bias ``(n_models,)`` matters to a test of a fit, or of a difference of two."""
    if n_subjects < FEWEST_SUBJECTS:
        return False
    first, second = np.triu_indices(len(bias), 1)
    of_differences = bias[first] - bias[second]
    biases = np.abs(np.concatenate([bias, of_differences]))

    # Among many tests, some have a small variance by chance.
    variances = np.maximum(of_tests(covariances), covariances.diagonal().mean())
    tolerated = np.maximum(TOLERATED_BIAS * np.sqrt(variances), SMALLEST_BIAS)
    return bool(np.any(biases > tolerated))


def of_bias(group: Study) -> str:
    """What to say of a group whose fits `is_biased`."""
    return BIASED if group.weights is EVEN else BIASED_DESPITE_WEIGHTS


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


def of_design(group: Study) -> list[str]:
    """What to say if a group's result does not hold for all the pairs that its models have."""
    coverage = group.coverage
    notes: list[str] = []
    if coverage.is_patterned and group.models.allowed.all():  # a model's pattern was told already
        notes.append(PATTERNED)
    elif coverage.hardly_asked is not None:
        cause = cause_of_chances(coverage.hardly_asked)
        counts = {"n_kept": coverage.domain.sum(), "n_pairs": len(coverage.domain)}
        notes.append(_OfSharedGaps(HARDLY_ASKED.format(cause=cause, **counts)))
    if coverage.contradicts_given:
        notes.append(CONTRADICTED)
    if group.gaps == "ignore":
        notes += _unweighted(group, "use gaps='quick' or 'predict' in place of 'ignore'")
    return notes


def of_trials(group: Study) -> list[str]:
    """What to say if a group's RDMs were counted from the same trials."""
    return [SAME_TRIALS] if group.has_same_trials else []


def of_ceiling(group: Study) -> list[str]:
    """What to say if a group's ceiling holds for some kinds of pair only."""
    return [CEILING_LACKS_A_KIND] if group.coverage.lacks_overlap else []


def tell(notes: Iterable[str]) -> None:
    """Give each of these warnings once."""
    distinct = dict.fromkeys(notes)
    if PATTERNED in distinct:  # it says the more
        distinct.pop(SHARED, None)
    for note in distinct:
        if isinstance(note, _OfSharedGaps):
            warn(note, SharedGapsWarning)
        else:
            warn(note)


def tell_of_study(group: Study) -> None:
    """Say what the design limits, before the group is tested."""
    tell(of_design(group) + of_trials(group) + of_ceiling(group))


def tell_of_unusable(examples: Sequence[str], count: int) -> None:
    """Say once which RDMs have no fit."""
    if count:
        warn(
            f"{plural(count, 'RDM is', 'RDMs are')} constant, or "
            f"{'has' if count == 1 else 'have'} fewer than three pairs "
            f"({'; '.join(examples[:3])}). Their fits are NaN, and they are left out of every "
            "test and ceiling.",
            EmptyRDMWarning,
        )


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
        return [SHARED]

    # A fit lacks the pairs that its model lacks, too.
    weights = known * group.weights.values
    for alike in models.by_gaps():
        in_variant = ~np.isnan(models.variants[:, alike[0]])
        if are_shared(weights * in_variant[models.variant_of], subjects, domain):
            return [SHARED]
    return []


def _bias_of_rdm(study: Study, rdm: int, n_possible: int) -> Values | float:
    """The bias ``(n_models,)`` that few pairs give one RDM's fits."""
    measure = study.measure
    row = study.rows[rdm].astype(np.float64)
    if np.count_nonzero(~np.isnan(row)) == n_possible:
        return 0.0
    domain, corrected, weights = None, False, EVEN.values[0]
    if study.predicted is not None:
        pseudo = study.predicted.take(rdm)
        domain, corrected, weights = pseudo.domain, bool(pseudo.corrected), pseudo.weights

    row = measure.scores(row[None], weights)[0]
    variant = study.models.variant_of[rdm]
    models = measure.scores(study.models.variants[variant])
    jackknife = jackknife_fits(row, models, measure, domain, weights)
    return expected_bias(jackknife, row, models, measure, n_possible, corrected)


def _are_biased(study: Study, members: Indices, fits: Values) -> bool:
    """Whether few pairs bias a group's fits ``(n_rdms, n_models)`` enough to matter."""
    chosen = members[spaced_sample(len(members))]
    n_possible = study.models.take(members).any_allowed().sum()
    bias = np.zeros(fits.shape[1])
    for rdm in chosen:
        bias += _bias_of_rdm(study, rdm, n_possible) / len(chosen)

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
            notes += [of_bias(group)] * _are_biased(study, members, fits)
        notes += _weighted_apart(study, members, group)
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
