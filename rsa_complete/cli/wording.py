"""A comparison in words and rounded numbers, for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..errors import plural
from ..inference.reporting import units_of
from .comparison import Comparison

ALPHA = 0.05
HEADINGS = {
    "sem": "SEM",
    "p_zero": "p (above zero)",
    "p_ceiling": "p (against ceiling)",
    "ceiling_lower": "ceiling from",
    "ceiling_upper": "ceiling to",
    "model_a": "model",
    "model_b": "minus",
    "p_holm": "p (Holm)",
}
P_VALUES = ("p_zero", "p_ceiling", "p", "p_holm", "p_beyond_noise")
ESTIMATES: tuple[str, ...] = ("fit", "sem", "difference", "ceiling_lower", "ceiling_upper")
ESTIMATES += ("estimate", "first", "second", "ci_lower", "ci_upper")  # of a contrast
SHARES = ("agreement", "agreement_se", "retest", "catch_passed", "same_answer")  # of a screening


def _rounded(value: object, column: Hashable, gap: str) -> str:
    """One cell."""
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return gap
    if column in SHARES:
        return f"{value:.2f}"
    if column in P_VALUES and value < 0.001:
        return "< 0.001"
    return f"{value:.3f}" if column in (*P_VALUES, *ESTIMATES) else f"{value:g}"


def for_reading(
    table: pd.DataFrame, headings: Mapping[str, str] = HEADINGS, gap: str = "none"
) -> pd.DataFrame:
    """A table as text, with headings in words and without its empty columns."""
    table = table.dropna(axis=1, how="all")
    columns = {
        headings.get(str(name), name): [_rounded(value, name, gap) for value in column.tolist()]
        for name, column in table.items()
    }
    return pd.DataFrame(columns)


def as_lines(table: pd.DataFrame, n_names: int = 1) -> str:
    """A table of text in aligned columns, of which the first ``n_names`` stand on the left."""
    rows = [[str(name) for name in table.columns], *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
        cells[:n_names] = [cell.strip().ljust(len(cell)) for cell in cells[:n_names]]
        lines.append(("  " + "   ".join(cells)).rstrip())
    return "\n".join(lines)


def heading(comparison: Comparison) -> str:
    """What was computed, and what the tests generalise to."""
    facts = comparison.provenance
    if units_of(facts) != "RDMs":
        units = f"{facts.n_subjects:,} {units_of(facts)}"
    else:
        units = plural(facts.n_rdms // max([1, *facts.along.values()]), "RDM")
    conditions = plural(facts.n_conditions, "condition")
    tests = {
        "subjects": f"tested across {units}",
        "conditions": f"tested across {conditions}",
        "both": f"tested across {units} and {conditions}",
        "permutations": f"tested by permuting {conditions}",
        "signs": f"tested by flipping the signs of {units}",
    }
    measure = "Choices predicted, less chance" if facts.n_trials else f"Fit ({facts.method})"
    weighted = ", weighted by precision" * (facts.settings.get("weights") == "precision")
    held = facts.of_test.get("covariates")
    partial = f", with {', '.join(held)} held constant" if held else ""
    return f"{measure}, {tests[comparison.test]}{weighted}{partial}"


def _peaks(comparison: Comparison) -> pd.DataFrame:
    """For each model, its best fit along the course, and how often it is above zero."""
    fits, course = comparison.fits.dropna(subset="fit"), comparison.course
    by_model = fits.groupby("model", sort=False)
    peaks = fits.loc[by_model["fit"].idxmax()]
    table = for_reading(peaks[["model", "fit", "sem", course]])
    table = table.rename(columns={"fit": "highest fit", course: f"at {course}"})
    counts = [f"{(own < ALPHA).sum():,} of {len(own):,}" for _, own in by_model["p_zero"]]
    return table.assign(**{f"points with p < {ALPHA}": counts})


def main_table(comparison: Comparison) -> pd.DataFrame:
    """A row of text for each model."""
    if comparison.course is not None:
        return _peaks(comparison)
    return for_reading(comparison.fits.drop(columns=["ceiling_lower", "ceiling_upper"]))


def corrected_across(course: Hashable, correction: str) -> str:
    """What corrected p-values mean."""
    meanings = {
        "cluster": " A cluster shows that there is an effect, but not where that begins or ends.",
        "tfce": " They show that there is an effect, but not where that begins or ends.",
        "fdr": " They control the share of false points among the significant ones.",
    }
    return f"The p-values are corrected across {course}.{meanings.get(correction, '')}"


def _clusters(comparison: Comparison) -> list[str]:
    """A sentence for each significant cluster."""
    fits, course = comparison.fits, comparison.course
    if "cluster" not in fits:
        return []
    sentences = []
    for (model, _), own in fits[fits["p_zero"] <= ALPHA].groupby(["model", "cluster"], sort=False):
        start, end = (_rounded(at, course, "") for at in (own[course].min(), own[course].max()))
        p_value = own["p_zero"].iloc[0]
        sentences.append(f"A cluster of {model} runs from {start} to {end} (p = {p_value:.3g}).")
    return sentences


def footnotes(comparison: Comparison) -> list[str]:
    """The sentences that belong under `main_table`."""
    course = comparison.course
    if course is None:
        lower, upper = comparison.fits[["ceiling_lower", "ceiling_upper"]].iloc[0]
        if np.isnan(lower):
            return ["There is no noise ceiling, which needs subjects with pairs in common."]
        return [f"The noise ceiling runs from {lower:.3f} to {upper:.3f}."]
    correction = comparison.provenance.settings.get("correction")
    if correction is not None:
        return [*_clusters(comparison), corrected_across(course, correction)]
    return [
        f"The p-values are not corrected across {course}. For that, use --test signs "
        "--correction cluster."
    ]
