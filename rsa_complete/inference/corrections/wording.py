"""A correction across time points or voxels, in words for a methods section."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .clusters import EXTENT_POWER, HEIGHT_POWER, HEIGHT_STEP


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _quoted(dims: Sequence[str]) -> str:
    return listed([f"'{dim}'" for dim in dims])


def _neighbours(facts: Mapping[str, Any]) -> str:
    """Which points could form a cluster."""
    ways = []
    if facts["ordered"]:
        ways.append(f"followed each other along {_quoted(facts['ordered'])}")
    if facts["adjacent"]:
        ways.append(f"were adjacent in {_quoted(facts['adjacent'])}")
    return f"Points were neighbours if they {', or '.join(ways)}."


def of_correction(
    settings: Mapping[str, Any], facts: Mapping[str, Any], along: Sequence[str], statistic: str
) -> list[str]:
    """The sentences for a test with these settings and facts; none if nothing was corrected."""
    correction = settings.get("correction")
    if correction is None or not along:
        return []
    dims = _quoted(along)
    if correction == "max":
        return [
            f"The maximum statistic corrected the p-values across {dims}, but not across models."
        ]
    if correction == "fdr":
        return [
            f"The p-values were adjusted for the false discovery rate across {dims} (Benjamini & "
            "Hochberg, 1995), but not across models."
        ]
    if correction == "tfce":
        return [
            f"We applied threshold-free cluster enhancement to {statistic} (Smith & Nichols, 2009; "
            f"E = {EXTENT_POWER}, H = {HEIGHT_POWER}, in steps of {HEIGHT_STEP}).",
            _neighbours(facts),
            f"Its maximum corrected the p-values across {dims}, but not across models.",
        ]
    return [
        f"We formed clusters of {statistic}, at a threshold of p < {settings['cluster_alpha']:g}.",
        _neighbours(facts),
        "Each cluster's sum was held against the largest of each permutation (Maris & Oostenveld, "
        f"2007), which corrected the p-values across {dims}, but not across models.",
    ]
