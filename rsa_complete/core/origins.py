"""The ways in which the values of an RDM can be estimates, and not measurements."""

from __future__ import annotations

from typing import NamedTuple


class Origin(NamedTuple):
    """The words for one kind of estimate."""

    what: str  # completes "These RDMs ..." and "The values ..."
    measurements: str  # what to pass in their place


WITH_GAPS = "the RDMs with their gaps"
DERIVED = "derived"  # computed from an estimate, as far as its coordinates show

# Files store these keys, so they must stay as they are.
ORIGINS = {
    "filled": Origin("had their gaps filled with estimates", WITH_GAPS),
    "filled from the group": Origin("had their gaps filled from the group", WITH_GAPS),
    "drawn": Origin("had their gaps filled with random draws", WITH_GAPS),
    "consensus": Origin("were estimated as the consensus of a group", "the subjects' own RDMs"),
    "denoised": Origin("were denoised", "the RDMs as they were before denoise"),
    "fitted": Origin(
        "were fitted to trials", "the counted RDMs, such as those of from_triplets with subject="
    ),
    DERIVED: Origin("have the coordinates of an estimate, and seem to come from it", WITH_GAPS),
}


def find_origin(key: str) -> Origin:
    """The words for a mark. A later release may have written one that is not known here."""
    return ORIGINS.get(key, Origin("are estimates", WITH_GAPS))
