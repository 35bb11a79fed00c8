"""The sentences of `methods_text` for questions about people."""

from __future__ import annotations

from ..corrections.wording import listed, of_correction
from ..study.provenance import Provenance

OF_TRIALS = {
    "ratings": "Trials that showed an item with itself served as catch trials.",
    "triplets": "Trials that showed an item twice served as catch trials, and we flagged people "
    "who kept to one position.",
    "rankings": "Trials that offered the anchor itself served as catch trials.",
}


def _screening(facts: Provenance) -> list[str]:
    assert facts.of_people is not None
    sentences = [
        "Without reference to any model, each subject was correlated with a smoothed consensus of "
        "the others, in which subjects who seemed careless counted little.",
        "We flagged as reversed those who lay more than two standard errors below zero and below "
        "minus half the median subject, and for no agreement those below a third of the median and "
        "more than 2.5 standard errors below it.",
        "We also flagged constant answers, and less than a quarter of the median number of pairs.",
    ]
    task = facts.of_people["task"]
    return [*sentences, OF_TRIALS[task]] if task in OF_TRIALS else sentences


def _reliability(facts: Provenance) -> list[str]:
    return [
        "The agreement a of two subjects was the mean product of their z-scores on the pairs that "
        "they shared.",
        "The reliability of the mean RDM was a / (a + (1 - a) m), where m is the mean over the "
        "measured pairs of one over their number of subjects.",
        f"The {100 * facts.settings['level']:g}% intervals came from a jackknife over subjects.",
    ]


def _between_subjects(facts: Provenance) -> list[str]:
    sentences = ["The dissimilarity of two subjects was one less the correlation of their RDMs."]
    if facts.share_missing != 0:
        sentences.append(
            "With gaps, it was estimated from a fit of each subject along the group's main axes, "
            "and corrected on the pairs that both had, with empirical Bayes shrinkage."
        )
    return sentences


def _effect(facts: Provenance) -> str:
    """As in "between the levels of 'group' (a and b), across subjects"."""
    assert facts.of_people is not None
    effect, name = facts.of_people, facts.settings["effect"]
    what = f"between the levels of '{name}' ({listed([str(own) for own in effect['levels']])})"
    if effect["is_number"]:
        what = f"linearly with '{name}'"
    what += ", within subjects" if effect["is_within"] else ", across subjects"
    if effect["covariates"]:
        what += f", with {listed(effect['covariates'])} held constant"
    return what


def _contrast_of_structure(facts: Provenance) -> list[str]:
    assert facts.of_people is not None
    values = "ranks" if facts.method != "corr" else "values"
    shuffles = "random signs of the subjects' differences"
    if not facts.of_people["is_within"]:
        shuffles = "permutations of the subjects"
    return [
        f"We tested whether the structure of the RDMs differed {_effect(facts)}.",
        f"Each subject's observed {values} were regressed on the other subjects' consensus, as a "
        "polynomial of at least the third degree, to remove differences in the use of the scale.",
        "The statistic combined studentised products of different subjects' residuals, over pairs, "
        "over single conditions and along the consensus's main axes, and was held against "
        f"{facts.settings['n_permutations']:,} {shuffles}.",
        "Tests of single conditions were corrected by the maximum statistic, and repeated without "
        "the conditions already found.",
        "The effect size was one less the correlation of the levels' RDMs, corrected for "
        "attenuation, and noise was compared through the agreement of subjects within each level.",
    ]


def _contrast_of_fits(facts: Provenance) -> list[str]:
    assert facts.of_people is not None
    effect = facts.of_people
    test = "Welch's t tests"
    if effect["is_within"]:
        test = "paired t tests"
    elif effect["is_number"] or effect["covariates"]:
        test = "t tests with heteroscedasticity-consistent (HC2) standard errors"
    corrected = "The p-values were not corrected for the number of models."
    if len(effect["levels"]) > 2:
        corrected = "The p-values were Bonferroni-corrected across levels, but not across models."
    return [
        f"We tested whether each model's fit differed {_effect(facts)}, by two-sided {test}.",
        "Their standard errors included any error that subjects shared through their "
        f"{'gaps' if facts.n_trials is None else 'trials'}.",
        corrected,
        "To see whether unequal noise could explain a difference, we repeated the test after "
        "subtracting the fit that each subject's agreement with the others would predict.",
    ]


def _across_points(facts: Provenance) -> list[str]:
    """How a contrast was corrected across time points or voxels."""
    statistic = "the tests' z-scores" if facts.models else "the statistic's z-scores"
    sentences = of_correction(facts.settings, facts.of_test, list(facts.along), statistic)
    if facts.models and sentences and facts.settings["correction"] != "fdr":
        sentences.append(
            f"The null distribution came from {facts.settings['n_permutations']:,} random signs of "
            "the subjects' residuals (a wild bootstrap), with a random shared error added to each."
        )
    return sentences


def of_people(facts: Provenance) -> list[str]:
    """What was done, for a result of `screen`, `reliability`, `contrast` or `between_subjects`."""
    if facts.function == "contrast":
        sentences = _contrast_of_fits(facts) if facts.models else _contrast_of_structure(facts)
        return sentences + _across_points(facts)
    by_function = {
        "screen": _screening,
        "reliability": _reliability,
        "between_subjects": _between_subjects,
    }
    return by_function[facts.function](facts)
