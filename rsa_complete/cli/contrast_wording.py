"""A contrast in words and rounded numbers, for the terminal and for the report."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import plural, show_some
from ..inference.people.contrasting import CONDITION, LEVEL
from ..inference.reporting import as_paragraph
from ..inference.study.provenance import provenance_of
from .contrast_tables import FIT, NOISE, STRUCTURE, tests_table
from .contrasting import Contrast
from .wording import ALPHA, corrected_across, for_reading

MOST_NAMED = 12  # conditions


class Section(NamedTuple):
    """One kind of test."""

    heading: str
    table: pd.DataFrame  # of text
    n_names: int  # its first columns, which hold names
    notes: list[str]


def describe_effect(found: Contrast) -> str:
    """What was contrasted, and in how many people."""
    result = found.structure
    effect, name = provenance_of(result).of_people, result.attrs["effect"]
    assert effect is not None
    levels = effect["levels"]
    counts = result["n_subjects"].transpose(LEVEL, ...).values.reshape(len(levels), -1).max(axis=1)
    how = "within" if effect["is_within"] else "between"
    everybody = plural(int(counts.max()), "subject")
    if effect["is_number"]:
        what = f"as a number {how} {everybody}, reported at {levels[0]:g} and {levels[1]:g}"
    elif effect["is_within"]:
        what = f"within {everybody}: {', '.join(map(str, levels))}"
    else:
        each = [f"{level} ({count:,})" for level, count in zip(levels, counts, strict=True)]
        what = f"between subjects: {', '.join(each)}"
    held = f"; held constant: {', '.join(effect['covariates'])}" * bool(effect["covariates"])
    return f"Contrast of {name}, {what}{held}"


def _carriers(found: Contrast) -> list[str]:
    """Which conditions carry a difference in structure, the clearest first."""
    result = found.structure
    if found.course is not None or not result["p_value"] <= ALPHA:
        return []
    order = np.argsort(-result["condition_z"].values, kind="stable")
    names = result[CONDITION].values[order][result["condition_p"].values[order] <= ALPHA]
    if len(names) == 0:
        return ["No single condition is shown to carry the difference."]
    return [f"Conditions that carry it (p <= {ALPHA}, corrected): {show_some(names, MOST_NAMED)}."]


def _counts_along(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """For each test along a course, at how many points it finds a difference."""
    tests = rows.dropna(subset="p").groupby(names, sort=False)["p"]
    counts = tests.agg(lambda p: f"{(p <= ALPHA).sum():,} of {len(p):,}")
    return counts.reset_index(name=f"points with p <= {ALPHA}")


def sections(found: Contrast) -> list[Section]:
    """The tests of structure, of noise, and of any models' fits."""
    tests = tests_table(found)
    tests["could_be_noise"] = tests["could_be_noise"].map({0: "no", 1: "yes"})

    def section(test: str, heading: str, headings: dict[str, str], notes: list[str]) -> Section:
        rows = tests[tests["test"] == test]
        names = ["model", "contrast"] if test == FIT else ["contrast"]
        if found.course is None:
            table = for_reading(rows[[*names, *headings]], headings, gap="")
            return Section(heading, table, len(names), notes)
        across = f"The p-values are not corrected across {found.course}."
        if "correction" in found.structure.attrs and test != NOISE:
            across = corrected_across(found.course, found.structure.attrs["correction"])
        return Section(heading, _counts_along(rows, names), len(names), [across])

    n_permutations = provenance_of(found.structure).settings["n_permutations"]
    method = found.structure.attrs["method"]
    parts = [
        section(
            STRUCTURE,
            f"Difference in structure ({method}), by {n_permutations:,} permutations",
            {"estimate": "effect size", "sem": "SE", "p": "p"},
            [
                "The effect size is one less the correlation of the RDMs without their noise.",
                *_carriers(found),
            ],
        ),
        section(
            NOISE,
            "Difference in noise, as the correlation of two subjects",
            {"first": "first", "second": "second", "estimate": "difference", "p": "p"},
            [],
        ),
    ]
    if found.fits is None:
        return parts
    facts = provenance_of(found.fits)
    measure = "choices predicted" if facts.n_trials else f"fit ({facts.method})"
    headings = {"first": "first", "second": "second", "estimate": "difference", "sem": "SEM"}
    headings |= {"p": "p", "could_be_noise": "could be noise"}
    note = "The p-values are two-sided, and not corrected across models."
    if found.fits.sizes[LEVEL] > 2:
        note = "The p-values are two-sided, and corrected across levels but not across models."
    return [*parts, section(FIT, f"Difference in {measure}", headings, [note])]


def methods(found: Contrast) -> list[str]:
    """A paragraph for each analysis, for a methods section."""
    results = [found.structure] if found.fits is None else [found.structure, found.fits]
    return [as_paragraph(provenance_of(result)) for result in results]
