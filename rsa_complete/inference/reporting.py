"""A model comparison in words, for the methods section of a paper."""

from __future__ import annotations

import json
from collections.abc import Sequence
from math import prod
from typing import Any

from ..core.pairs import count_pairs
from ..errors import plural
from .measures.table import MEASURES
from .study.provenance import Provenance, provenance_of

MOST_NAMED = 8  # models that the paragraph lists by name. Chosen.
PREDICTORS = {
    "predict": "a cross-fitted blend of predictors",
    "quick": "a linear predictor",
}
# For each value of `boot_type`, what a bootstrap draws. {units} are the subjects, or the RDMs.
RESAMPLED = {"rdm": "the {units}", "pattern": "the conditions", "both": "{units} and conditions"}
BOOT_TYPES = {"eval_bootstrap_rdm": "rdm", "eval_bootstrap_pattern": "pattern"}
WITH_SHARED_ERROR = ("eval_fixed", "eval_bootstrap_rdm")
WITH_FOLDS = ("bootstrap_crossval", "eval_dual_bootstrap_random")
ALTERNATIVES = {
    "greater": "one-sided",
    "less": "one-sided, for a low fit",
    "two-sided": "two-sided",
}


def _listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _models(facts: Provenance) -> str:
    """The models' number, and their names if they are few."""
    count = plural(len(facts.models), "model")
    if len(facts.models) > MOST_NAMED:
        return count
    return f"{count} ({_listed(facts.models)})"


def units_of(facts: Provenance) -> str:
    """What the tests across RDMs generalise to."""
    return "subjects" if (facts.n_subjects or 0) > 1 else "RDMs"


def _data(facts: Provenance) -> list[str]:
    """What was compared with what."""
    source = f"of {facts.n_conditions:,} conditions"
    if facts.n_subjects is not None:
        source += f" from {plural(facts.n_subjects, 'subject')}"
    if facts.n_trials is not None:
        return [
            f"We scored {_models(facts)} on {facts.n_trials:,} triplet choices {source}.",
            "A model's score was the share of a subject's choices that it predicted, less chance, "
            "with ties split evenly.",
        ]
    rdms = plural(
        facts.n_rdms,
        "representational dissimilarity matrix (RDM)",
        "representational dissimilarity matrices (RDMs)",
    )
    measure = MEASURES[facts.method].words
    sentences = [f"We compared {_models(facts)} with {rdms} {source}, using {measure}."]
    for dim, size in facts.along.items():
        sentences.append(f"This was done separately at each of {size:,} points of '{dim}'.")
    if facts.n_left_out:
        count = plural(facts.n_left_out, "RDM was", "RDMs were")
        sentences.append(f"Another {count} empty or constant, and left out.")
    return sentences


def _treatment_of_gaps(facts: Provenance) -> str:
    """How the fits were computed, given that the data have gaps."""
    gaps = facts.settings["gaps"]
    if facts.n_predicted == 0 or not MEASURES[facts.method].corrects(gaps):
        return "The fits were computed from the observed pairs alone."
    predictor = PREDICTORS[gaps] + " that drew on features of the conditions" * facts.has_features
    how = (
        f"the missing pairs were predicted by {predictor}, and the fits were corrected by its "
        "errors on held-out pairs (a difference estimator), so that no prediction counted as a "
        "measurement."
    )
    if facts.n_predicted is None:
        return f"Where the pattern of the gaps allowed it, {how}"
    if facts.n_predicted == facts.n_rdms:
        return f"For each RDM, {how}"
    which = plural(facts.n_predicted, "RDM")
    return f"For {which}, {how} The others were fitted on their observed pairs."


def _gaps(facts: Provenance) -> list[str]:
    """What was missing, and what was done about it."""
    if facts.n_trials is not None:
        return []
    sentences = []
    if facts.n_pairs_used is not None:
        sentences.append(
            f"Some gaps formed a pattern, so the analysis was confined to {facts.n_pairs_used:,} "
            f"of the {count_pairs(facts.n_conditions):,} pairs of conditions."
        )
    pairs = "the pairs" if facts.n_pairs_used is None else "those pairs"
    if facts.share_missing == 0:
        sentences.append(f"None of {pairs} was missing from the data.")
    else:
        if facts.share_missing is not None:
            share = f"{facts.share_missing:.1%}" if facts.share_missing >= 0.001 else "under 0.1%"
            sentences.append(f"On average, an RDM lacked {share} of {pairs}.")
        sentences.append(_treatment_of_gaps(facts))
    if facts.models_have_gaps:
        sentences.append("A model with gaps was fitted on the pairs that it had.")
    return sentences


def _permutations(facts: Provenance) -> list[str]:
    """The test of `permutation_test`."""
    settings = facts.settings
    sentences = [
        f"Each model's mean fit was tested against {settings['n_permutations']:,} permutations of "
        f"its conditions ({ALTERNATIVES[settings['alternative']]})."
    ]
    if settings.get("correction") == "max" and facts.along:
        dims = _listed([f"'{dim}'" for dim in facts.along])
        sentences.append(
            f"The maximum statistic corrected the p-values across {dims}, but not across models."
        )
    else:
        sentences.append("The p-values were not corrected for multiple comparisons.")
    return sentences


def _standard_errors(facts: Provenance) -> list[str]:
    """Where the variances of the t tests came from."""
    units, settings = units_of(facts), facts.settings
    if facts.function == "eval_choices":
        return [
            "Standard errors were computed across subjects, and included any error that they "
            "shared from answering the same triplets."
        ]
    if facts.function == "eval_fixed":
        sentences = [f"Standard errors were computed across {units}."]
    else:
        boot_type = settings.get("boot_type") or BOOT_TYPES.get(facts.function, "both")
        drawn = RESAMPLED[boot_type].format(units=units)
        sentence = f"Standard errors came from {settings['N']:,} bootstrap samples of {drawn}"
        if facts.function == "eval_dual_bootstrap":
            sentence += ", with the correction for resampling both (Schütt et al., 2023)"
        sentences = [f"{sentence}."]
    if facts.function in WITH_SHARED_ERROR and (facts.share_missing or facts.models_have_gaps):
        sentences.append(f"They included any error that gaps gave the {units} in common.")
    if units == "subjects" and facts.n_rdms > (facts.n_subjects or 0) * _n_points(facts):
        sentences.append("The RDMs of one subject counted as one unit.")
    return sentences


def _n_points(facts: Provenance) -> int:
    """How many analyses were run side by side, such as one for each time point."""
    return prod(facts.along.values())


def _has_folds(facts: Provenance) -> bool:
    """Whether free parameters were cross-validated."""
    if facts.function == "eval_dual_bootstrap":
        return (facts.settings.get("k_pattern"), facts.settings.get("k_rdm")) != (1, 1)
    return facts.function in ("crossval", *WITH_FOLDS)


def _tests(facts: Provenance) -> list[str]:
    """What was tested, and how."""
    if facts.function == "permutation_test":
        return _permutations(facts)
    sentences = []
    if _has_folds(facts):
        sentences.append("Any free parameters were fitted and evaluated by cross-validation.")
    has_one_rdm = facts.function == "eval_fixed" and facts.n_rdms == 1
    if facts.function in ("compare", "crossval") or has_one_rdm:
        return sentences

    tests = ["zero (one-sided)"]
    has_ceiling = facts.n_trials is not None or MEASURES[facts.method].has_ceiling
    if has_ceiling and facts.n_rdms > _n_points(facts):
        tests.append("the lower bound of the noise ceiling (two-sided)")
    if len(facts.models) > 1:
        tests.append("each other model (two-sided)")
    sentences += _standard_errors(facts)
    sentences.append(
        f"With these, t tests compared each model with {_listed(tests)}, without correction for "
        "multiple comparisons."
    )
    return sentences


def _software(facts: Provenance) -> str:
    """The versions, and the call with its seed."""
    arguments = {"method": facts.method} if facts.n_trials is None else {}
    arguments |= facts.settings
    call = [f"inference.{facts.function}"]
    for name, value in arguments.items():
        call.append(f"{name}={json.dumps(value) if isinstance(value, str) else value}")
    return (
        f"The analysis used rsa_complete {facts.version} ({', '.join(call)}) and rsatoolbox "
        f"{facts.toolbox_version}."
    )


def describe(facts: Provenance) -> str:
    """The paragraph of `methods_text`."""
    return " ".join([*_data(facts), *_gaps(facts), *_tests(facts), _software(facts)])


def methods_text(result: Any) -> str:
    """A paragraph for a methods section, which says how a model comparison was done.

    It names the data, the measure, the treatment of the gaps, the tests, the versions and the
    seed. The tests are those that ``print(result)`` shows, so edit it if you report others.

    Parameters
    ----------
    result : rsatoolbox.inference.Result, DataArray or Dataset
        From an ``eval_`` function, `crossval`, `bootstrap_crossval`, `compare` or
        `permutation_test`. Pass it as it was returned, since files do not keep these facts.

    Returns
    -------
    str

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(5, 16), 0.5)
    >>> models = {"shape": rc.evaluation.simulate_rdm(16, 4)}
    >>> result = rc.inference.eval_fixed(models, partial, method="corr")
    >>> rc.inference.methods_text(result).split(". ")[1]
    'On average, an RDM lacked 50.0% of the pairs'
    """
    return describe(provenance_of(result))
