"""What the user is told, where a result holds for less than it seems to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...core.arrays import Values
from ...errors import EmptyRDMWarning, SharedGapsWarning, plural, warn
from ..estimates.variances import of_tests
from ..measures.table import Measure

PATTERNED = (
    "The subjects share gaps that form a pattern, such as a category or a run. The other pairs "
    "cannot stand for those, so the result holds for the pairs that were measured."
)
SHARED = (
    "The subjects lack the same pairs, or share a few lists of pairs, or a model has gaps. Their "
    "fits then share an error, so a test across them holds only for the observed pairs. For a "
    "claim about all pairs, use eval_fixed, which allows for that error, or permutation_test."
)
BIASED = (
    "Each subject has too few pairs for values this skewed, or for a model with categories this "
    "small. The mean fits may be biased by 0.01 or more, which is enough to mislead a test across "
    "this many subjects. gaps='predict' removes most of that bias where each subject has its own "
    "random pairs, and permutation_test is not affected."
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
SMALL_FOLDS = (
    "A subject has only a few observed pairs in a test set, so the fits are noisy, and biased "
    "toward zero. Use fewer folds of the conditions, or only folds of the subjects (k_pattern=1)."
)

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


def too_sparse(fits: Values, measure: Measure) -> list[str]:
    """What to say if RDMs that vary have no whitened fit."""
    if measure.whitened and np.isnan(fits).all(axis=1).any():
        return [NOT_WHITENED]
    return []


def tell(notes: Iterable[str]) -> None:
    """Give each of these warnings once."""
    distinct = dict.fromkeys(notes)
    if PATTERNED in distinct:  # it says the more
        distinct.pop(SHARED, None)
    for note in distinct:
        if note in (PATTERNED, SHARED):
            warn(note, SharedGapsWarning)
        else:
            warn(note)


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
