"""The tests along time points or voxels, in words for a methods section."""

from __future__ import annotations

from ...errors import plural
from ..corrections.wording import listed, of_correction
from .provenance import Provenance

ALTERNATIVES = {
    "greater": "one-sided",
    "less": "one-sided, for a low fit",
    "two-sided": "two-sided",
}


def _corrected(facts: Provenance, statistic: str = "") -> list[str]:
    """How the p-values were corrected, or that they were not."""
    sentences = of_correction(facts.settings, facts.of_test, list(facts.along), statistic)
    return sentences or ["The p-values were not corrected for multiple comparisons."]


def _shared_errors(facts: Provenance) -> list[str]:
    """What the errors across subjects included, if there was anything to include."""
    sources = ["gaps"] * (facts.share_missing != 0 or facts.models_have_gaps)
    sources += ["the same trials"] * facts.has_same_trials
    if not sources:
        return []
    return [f"The tests allowed for any error that {' or '.join(sources)} gave the subjects alike."]


def of_permutations(facts: Provenance) -> list[str]:
    """The test of `permutation_test`."""
    settings, sentences = facts.settings, []
    n, sides = f"{settings['n_permutations']:,}", ALTERNATIVES[settings["alternative"]]
    covariates = facts.of_test.get("covariates")
    if covariates:
        sentences.append(
            f"The fits were partial correlations, with {listed(covariates)} held constant."
        )
    if facts.of_test.get("covariates_have_gaps"):
        sentences.append("Pairs that any covariate lacked were left out.")
    if settings.get("permute") == "signs":
        sentences.append(
            f"Each model's fits were tested across subjects, by a t statistic and {n} random flips "
            f"of the subjects' signs ({sides})."
        )
        return [*sentences, *_shared_errors(facts), *_corrected(facts, "the t values")]
    sentences.append(
        f"Each model's mean fit was tested against {n} permutations of its conditions ({sides})."
    )
    if covariates:
        sentences.append(
            "Only the part of a model that the covariates did not explain was permuted, and they "
            "were taken out anew after each permutation (Dekker et al., 2007)."
        )
    return [*sentences, *_corrected(facts, "the fits' z-scores among their permutations")]


def of_tests_along(facts: Provenance) -> list[str]:
    """The tests of `eval_along`."""
    others = ", and with each other model (two-sided)" * (len(facts.models) > 1)
    sentences = [
        "T tests across subjects compared each model with zero (one-sided), and with the lower "
        f"bound of the noise ceiling (two-sided){others}."
    ]
    if facts.settings.get("weights") == "precision":
        sentences.append("Each RDM was weighted by the inverse of its variance.")
    return [*sentences, *_shared_errors(facts), *_corrected(facts)]


def of_regression(facts: Provenance) -> list[str]:
    """The tests of `regress`, if it made any."""
    if not facts.settings.get("test"):
        return []
    test = (
        "Each model's mean partial correlation was tested against zero by t tests across subjects."
    )
    return [test, *_shared_errors(facts), *_corrected(facts)]


def of_latencies(facts: Provenance) -> list[str]:
    """What `latency` did."""
    settings, (start, end) = facts.settings, facts.of_test["window"]
    differences = ", and of the differences between models," * (len(facts.models) > 1)
    width = facts.of_test["smoothing"]
    smoothed = f", after smoothing by a Gaussian (SD up to {width:.3g})" * (width > 0)
    return [
        f"Latencies were found for {listed(list(map(str, facts.models)))}.",
        f"A model's peak was the time of its highest mean fit between {start:.4g} and {end:.4g}.",
        f"Its onset was the time at which that fit rose through {settings['fraction']:.0%} of "
        f"its peak{smoothed}.",
        f"The {100 * settings['level']:g}% intervals of both{differences} came from "
        f"{settings['n_samples']:,} bootstrap samples of "
        f"{plural(facts.n_subjects or 0, 'subject')}, by expanded percentiles (Hesterberg, 2015).",
        "They were widened to any other component that could have been the first or the highest.",
    ]
