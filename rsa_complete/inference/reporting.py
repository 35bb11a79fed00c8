"""A model comparison in words, for the methods section of a paper."""

from __future__ import annotations

import json
from math import prod
from typing import Any

from ..core.origins import DERIVED, find_origin
from ..core.pairs import count_pairs
from ..core.roles import role_of
from ..errors import plural
from .corrections.wording import listed
from .measures.table import MEASURES
from .people.wording import of_people
from .study.provenance import Provenance, provenance_of
from .study.wording import of_latencies, of_permutations, of_regression, of_tests_along

MOST_NAMED = 8  # models that the paragraph lists by name. Chosen.
BLEND, LINEAR = "a cross-fitted blend of predictors", "a linear predictor"
PREDICTORS = {  # by the learners that were chosen
    "all": BLEND,
    "group": BLEND,
    "linear": LINEAR,
    None: f"{BLEND} (or by {LINEAR}, if held-out pairs showed little gain from the blend)",
}
WITH_SHARED_ERROR = ("eval_fixed", "eval_bootstrap_rdm")


def _models(facts: Provenance) -> str:
    """The models' number, and their names if they are few."""
    count = plural(len(facts.models), "model")
    if len(facts.models) > MOST_NAMED:
        return count
    return f"{count} ({listed(facts.models)})"


def _has_people(facts: Provenance) -> bool:
    """False if the user named something else, such as the sessions, with ``subject=``."""
    return facts.n_subjects is not None and role_of(facts.subject_label) in (None, "subject")


def units_of(facts: Provenance) -> str:
    """What the tests across RDMs generalise to."""
    descriptor = facts.settings.get("rdm_descriptor", facts.subject_label)
    if descriptor != facts.subject_label:
        return "RDMs" if facts.n_units[0] == facts.n_rdms else f"values of '{descriptor}'"
    if (facts.n_subjects or 0) < 2:
        return "RDMs"
    return "subjects" if _has_people(facts) else f"values of '{descriptor}'"


def _data(facts: Provenance) -> list[str]:
    """What was compared with what."""
    source = f"of {facts.n_conditions:,} conditions"
    if _has_people(facts):
        source += f" from {plural(facts.n_subjects or 0, 'subject')}"
    if facts.are_rankings:
        return [
            f"We scored {_models(facts)} on {facts.n_trials:,} rankings {source}.",
            "A ranking implies comparisons of two options. A model's score was the share of those "
            "that it predicted, less chance, with ties split evenly.",
        ]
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
    if not facts.models:
        sentences = [f"We analysed {rdms} {source}."]
    elif facts.function == "regress":
        scores = "ranks" if facts.settings["ranks"] else "values"
        sentences = [
            f"We regressed {rdms} {source} on {_models(facts)} and an intercept. Each RDM was "
            f"fitted on its own, by least squares on the {scores}."
        ]
    else:
        measure = MEASURES[facts.method].words
        sentences = [f"We compared {_models(facts)} with {rdms} {source}, using {measure}."]
    for dim, size in facts.along.items():
        sentences.append(f"This was done separately at each of {size:,} points of '{dim}'.")
    if facts.pooled:
        names = listed([f"'{name}'" for name in facts.pooled])
        sentences.append(f"RDMs that differed in {names} were pooled.")
    if facts.n_left_out and facts.function != "screen":
        count = plural(facts.n_left_out, "RDM was", "RDMs were")
        sentences.append(f"Another {count} empty or constant, and left out.")
    return sentences


def _estimates(facts: Provenance) -> list[str]:
    """Which of the data and the models were estimates."""
    sentences = []
    if facts.origin == DERIVED:
        sentences.append("The RDMs seem to have been computed from estimates.")
    elif facts.origin is not None:
        sentences.append(
            f"The RDMs were estimates, which we analysed as if they had been measured: they "
            f"{find_origin(facts.origin).what}."
        )
    by_origin: dict[str, list[str]] = {}
    for name, origin in zip(facts.models, facts.model_origins, strict=False):
        if origin is not None:
            by_origin.setdefault(origin, []).append(name)
    for origin, names in by_origin.items():
        which = listed(names) if len(names) <= MOST_NAMED else plural(len(names), "model")
        sentences.append(f"For {which}, the model's values {find_origin(origin).what}.")
    return sentences


def _treatment_of_gaps(facts: Provenance) -> str:
    """How the fits were computed, given that the data have gaps."""
    gaps = facts.settings["gaps"]
    if facts.n_predicted == 0 or not MEASURES[facts.method].corrects(gaps):
        return "The fits were computed from the observed pairs alone."
    predictor = LINEAR if gaps == "quick" else PREDICTORS[facts.learners]
    predictor += " that drew on features of the conditions" * facts.has_features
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


def _weights(facts: Provenance) -> list[str]:
    """How pairs with uneven chances were weighted."""
    if facts.weighting == "even" or facts.settings["gaps"] == "ignore":
        return []
    weighted = "each observed pair was weighted by the inverse of its chance of being asked"
    if facts.weighting is None:
        return [f"Where the gaps showed that the pairs had not been drawn evenly, {weighted}."]
    if facts.weighting == "given":
        return [f"The design was known, and {weighted}."]
    sources = ["the number of RDMs that had the pair"] * (facts.weighting == "counts")
    if facts.weighting_models:
        sources.append(f"a logistic regression on the values of {listed(facts.weighting_models)}")
    return [
        f"The pairs had not been drawn evenly, so {weighted}.",
        f"That chance was estimated from {' and '.join(sources)}.",
    ]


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
        if facts.origin is None:
            sentences.append(f"None of {pairs} was missing from the data.")
    else:
        if facts.share_missing is not None:
            share = f"{facts.share_missing:.1%}" if facts.share_missing >= 0.001 else "under 0.1%"
            sentences.append(f"On average, an RDM lacked {share} of {pairs}.")
        if facts.models:
            sentences += [*_weights(facts), _treatment_of_gaps(facts)]
    if facts.models_have_gaps and facts.function == "regress":
        sentences.append("Pairs that any model lacked were left out.")
    elif facts.models_have_gaps:
        sentences.append("A model with gaps was fitted on the pairs that it had.")
    return sentences


def _condition_units(facts: Provenance) -> str:
    """What a bootstrap or a fold takes of the conditions."""
    descriptor = facts.settings.get("pattern_descriptor")
    if descriptor is None or facts.n_units[1] == facts.n_conditions:
        return "conditions"
    return f"conditions (in sets with one value of '{descriptor}')"


def _samples(facts: Provenance) -> list[str]:
    """What a bootstrap drew."""
    n_rdm_units, n_condition_units = facts.n_units
    drawn = [units_of(facts)] * bool(n_rdm_units)
    drawn += [_condition_units(facts)] * bool(n_condition_units)
    n_drawn = facts.settings["N"]
    sentence = f"Standard errors came from {n_drawn:,} bootstrap samples of "
    sentence += " and ".join(drawn) if len(drawn) > 1 else f"the {''.join(drawn) or 'data'}"
    if facts.function == "eval_dual_bootstrap":
        sentence += ", with the correction for resampling both (Schütt et al., 2023)"
    n_failed = n_drawn - (facts.n_samples or n_drawn)
    if not n_failed:
        return [f"{sentence}."]
    return [f"{sentence}.", f"Of those samples, {n_failed:,} had no fit and did not count."]


def _standard_errors(facts: Provenance) -> list[str]:
    """Where the variances of the t tests came from."""
    units = units_of(facts)
    if facts.function == "eval_choices":
        return [
            "Standard errors were computed across subjects, and included any error that they "
            f"shared from answering the same {'trials' if facts.are_rankings else 'triplets'}."
        ]
    if facts.function == "eval_fixed":
        sentences = [f"Standard errors were computed across {units}."]
    else:
        sentences = _samples(facts)
    if facts.function in WITH_SHARED_ERROR and (facts.share_missing or facts.models_have_gaps):
        sentences.insert(1, f"They included any error that gaps gave the {units} in common.")
    if facts.function in WITH_SHARED_ERROR and facts.has_same_trials:
        sentences.append("They allowed approximately for the subjects having had the same trials.")
    if units == "subjects" and 0 < facts.n_units[0] * _n_points(facts) < facts.n_rdms:
        sentences.append("The RDMs of one subject counted as one unit.")
    return sentences


def _n_points(facts: Provenance) -> int:
    """How many analyses were run side by side, such as one for each time point."""
    return prod(facts.along.values())


def _fitting(facts: Provenance) -> list[str]:
    """What became of free parameters, and what the folds held out."""
    if facts.held_out is None:
        return []
    words = {
        "rdm": "RDMs" if facts.function == "crossval" else units_of(facts),
        "pattern": _condition_units(facts),
    }
    across = " and ".join(words[kind] for kind in facts.held_out)
    if across and not facts.flexible:
        return [f"The models were fixed, and were scored on cross-validation folds of {across}."]
    if not facts.flexible:
        return []
    parameters = f"The free parameters of {listed(facts.flexible)}"
    if across:
        return [f"{parameters} were fitted and evaluated by cross-validation across {across}."]
    return [f"{parameters} were fitted to data that they were then tested on, which inflates fits."]


def _tests(facts: Provenance) -> list[str]:
    """What was tested, and how."""
    if facts.of_people is not None:
        return of_people(facts)
    if facts.function == "permutation_test":
        return of_permutations(facts)
    if facts.function == "eval_along":
        return of_tests_along(facts)
    if facts.function == "regress":
        return of_regression(facts)
    sentences = _fitting(facts)
    if facts.function == "compare" or not facts.has_variances:
        return sentences

    tests = ["zero (one-sided)"]
    if facts.has_ceiling and facts.n_rdms > _n_points(facts):
        tests.append("the lower bound of the noise ceiling (two-sided)")
    if len(facts.models) > 1:
        tests.append("each other model (two-sided)")
    if facts.settings.get("weights") == "precision":
        sentences.append(
            "Each RDM was weighted by the inverse of its variance, as in a random-effects "
            "meta-analysis (DerSimonian & Laird, 1986), with a sandwich estimate of the errors."
        )
    sentences += _standard_errors(facts)
    sentences.append(
        f"With these, t tests compared each model with {listed(tests)}, without correction for "
        "multiple comparisons."
    )
    return sentences


def _software(facts: Provenance) -> str:
    """The versions, and the call with its seed."""
    without_method = "regress", "screen", "reliability", "between_subjects", "latency"
    takes_method = facts.function not in without_method and facts.n_trials is None
    arguments = {"method": facts.method} if takes_method else {}
    arguments |= facts.settings
    call = [f"inference.{facts.function}"]
    for name, value in arguments.items():
        call.append(f"{name}={json.dumps(value) if isinstance(value, str) else value}")
    return (
        f"The analysis used rsa_complete {facts.version} ({', '.join(call)}) and rsatoolbox "
        f"{facts.toolbox_version}."
    )


def as_paragraph(facts: Provenance) -> str:
    """The paragraph of `methods_text`."""
    if facts.function == "latency":
        of_fits = facts.of_test["fits"]
        sentences = [*_data(of_fits), *_estimates(of_fits), *_gaps(of_fits)] if of_fits else []
        sentences += of_latencies(facts)
    else:
        sentences = [*_data(facts), *_estimates(facts), *_gaps(facts), *_tests(facts)]
    return " ".join([*sentences, _software(facts)])


def methods_text(result: Any) -> str:
    """A paragraph for a methods section, which says how an analysis was done.

    It names the data, the measure, the treatment of the gaps, the tests, the versions and the
    seed. The tests are those that ``print(result)`` shows, so edit it if you report others.

    Parameters
    ----------
    result : rsatoolbox.inference.Result, DataArray or Dataset
        From an ``eval_`` function, `crossval`, `bootstrap_crossval`, `compare`, `regress`,
        `permutation_test`, `latency`, `screen`, `reliability`, `contrast` or `between_subjects`.
        Pass it as it was returned, since files do not keep these facts.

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
    return as_paragraph(provenance_of(result))
