"""The words in which the user is told that a result holds for less than it seems to."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...core.arrays import Mask
from ...errors import EmptyRDMWarning, SharedGapsWarning, plural, warn, worded


class _OfSharedGaps(str):
    """A note that is given as a `SharedGapsWarning`."""


PATTERNED = _OfSharedGaps(
    "The subjects share gaps that form a pattern, such as a category or a run. The other pairs "
    "cannot stand for those, so the result holds for the pairs that were measured."
)
_HARDLY_ASKED = (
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
DROP_OUTS = (
    "Some RDMs have only a handful of pairs, and far fewer than the others, as after a drop-out. "
    "Each counts in full in the noise ceiling, which may then be far off. Leave those RDMs out."
)
IMPOSSIBLE_CEILING = (
    "The noise ceiling has bounds that no complete data could give, so the pairs are too few for "
    "it. Do not report it. Leave out the RDMs with the fewest pairs, or collect more."
)
FEW_WEIGHTED_PAIRS = (
    "The pairs were not drawn evenly, and in a fold or a sample of the conditions a few pairs "
    "carry most of a subject's weight. Fits and ceilings may then be off by 0.05 or more. Use "
    "fewer folds of the conditions, or resample only the subjects."
)
_UNEVEN_MODEL = (
    "The model {name!r} lacks pairs that were not drawn evenly: they depend on {cause}. Its fit "
    "holds for its own pairs, and cannot be compared with other fits or the noise ceiling. Give "
    "the data its gaps too, and the pairs are weighted for every model."
)
SAME_TRIALS = _OfSharedGaps(
    "The subjects got the same trials more often than random ones would give, so their counted "
    "RDMs share an error. It makes the noise ceiling too high, and a t test of your own reject too "
    "often. The tests of the eval_ functions allow for it roughly, and only if you pass all the "
    "RDMs that were counted together. Prefer eval_choices, which scores the trials themselves."
)
BIASED_DESPITE_WEIGHTS = (
    "The pairs were not drawn evenly, and each subject has only a block of the conditions, or too "
    "few pairs of some kind. Weights remove most of the bias, but 0.01 or more may be left in the "
    "mean fits, which is enough to mislead a test across this many subjects. Do not rest a claim "
    "on a small difference."
)
UNTESTED_WEIGHTS = _OfSharedGaps(
    "The subjects lack the same pairs, or share a few lists of pairs, or a model has gaps. Their "
    "weights then share an error, which a t test of your own would miss. Pass test=True for "
    "standard errors and p-values that allow for it."
)
POSITIVE_COSINES = (
    "No dissimilarity is negative, so even an unrelated model has a cosine far above zero, and the "
    "test against zero means nothing. Compare the models with each other, or use method='corr'."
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


def called(function: str) -> str:
    """One of our tests, by the name under which the caller can run it."""
    tests = {
        "eval_fixed": "subjects",
        "eval_bootstrap_pattern": "conditions",
        "permutation_test": "permutations",
    }
    return worded(function, f"--test {tests[function]}")


def shared_error() -> str:
    """The note for gaps that the subjects have in common."""
    return _OfSharedGaps(
        "The subjects lack the same pairs, or share a few lists of pairs, or a model has gaps. "
        "Their fits then share an error, so a test across them holds only for the observed pairs. "
        f"For a claim about all pairs, use {called('eval_fixed')}, which allows for that error, "
        f"or {called('permutation_test')}.{worded(' Along time or voxels, use eval_along.', '')}"
    )


def biased() -> str:
    """The note for too few pairs in each RDM."""
    return (
        "Each subject has too few pairs for values this skewed, for a model with categories this "
        "small, or for a fit without any prediction. The mean fits may be biased by 0.01 or more, "
        "which is enough to mislead a test across this many subjects. gaps='predict' removes most "
        "of that bias where each subject has its own random pairs, and "
        f"{called('permutation_test')} is not affected."
    )


def thin_ceiling() -> str:
    """The note for subjects whose pairs hardly overlap."""
    return (
        "The subjects have so few pairs in common that the noise ceiling is little more than a "
        f"guess. Let their pairs overlap more, or use {called('eval_fixed')}, whose tests allow "
        "for that."
    )


def hardly_asked(cause: str, domain: Mask) -> str:
    """The note for a kind of pair that was left out of the ``domain``."""
    return _OfSharedGaps(
        _HARDLY_ASKED.format(cause=cause, n_kept=domain.sum(), n_pairs=len(domain))
    )


def uneven_model(name: str, cause: str) -> str:
    """The note for a model whose own gaps are no even sample."""
    return _OfSharedGaps(_UNEVEN_MODEL.format(name=name, cause=cause))


def tell(notes: Iterable[str]) -> None:
    """Give each of these warnings once."""
    distinct = dict.fromkeys(notes)
    if PATTERNED in distinct:  # it says the more
        distinct.pop(shared_error(), None)
        distinct.pop(UNTESTED_WEIGHTS, None)
    for note in distinct:
        if isinstance(note, _OfSharedGaps):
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
