"""The one warning about pairs that stay empty: how many, where and why."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Mask, Values
from ..core.options import Unreachable
from ..core.pairs import components
from ..core.stack import Labels
from ..errors import UnreachableError, UnreachableWarning, plural, show_some, warn, worded

EXAMPLES = 3
VALUES_PER_CHUNK = 1 << 20


class Gaps(NamedTuple):
    """How much of a block stayed empty, and why, for its first few RDMs."""

    n_pairs: int
    n_rdms: int
    examples: list[str]


def explain_gaps(vector: Values, labels: Labels) -> str:
    """Why one vector ``(n_pairs,)`` cannot be completed, in words."""
    known = ~np.isnan(vector)
    if not known.any():
        return "no pair was observed"
    cluster = components(known)
    sizes = np.bincount(cluster)
    reasons = []
    alone = sizes[cluster] == 1
    if alone.any():
        reasons.append(f"no observed pair involves {labels.some_conditions(alone)}")
    larger = np.flatnonzero(sizes > 1)
    if larger.size > 1:
        members = (labels.conditions[int(np.argmax(cluster == c))] for c in larger)
        reasons.append(
            f"no observed pair joins the {larger.size} separate clusters that hold "
            f"{show_some(members)}"
        )
    return ", and ".join(reasons) or "the method left them empty"


def find_gaps(values: Values, fillable: Mask | bool, labels: Labels) -> Gaps:
    """Count the fillable pairs of ``(..., n_pairs)`` that are still NaN."""
    if not values.size:
        return Gaps(0, 0, [])
    rows = values.reshape(-1, values.shape[-1])
    step = max(1, VALUES_PER_CHUNK // rows.shape[1])
    counts = np.zeros(len(rows), dtype=int)
    for start in range(0, len(rows), step):
        if (empty := np.isnan(rows[start : start + step])).any():
            counts[start : start + step] = np.count_nonzero(empty & fillable, axis=1)
    affected = np.flatnonzero(counts)
    examples = [
        f"{labels.rdm(row)}: {explain_gaps(rows[row], labels)}" for row in affected[:EXAMPLES]
    ]
    return Gaps(int(counts.sum()), len(affected), examples)


def report_gaps(found: Iterable[Gaps], unreachable: Unreachable) -> None:
    """Warn, raise or stay silent, as ``unreachable`` says."""
    gaps = [item for item in found if item.n_pairs]
    if not gaps or unreachable == "ignore":
        return
    n_pairs, n_rdms = sum(g.n_pairs for g in gaps), sum(g.n_rdms for g in gaps)
    examples = [example for g in gaps for example in g.examples][:EXAMPLES]
    if n_rdms > len(examples):
        examples.append(f"and {n_rdms - len(examples):,} more")
    message = (
        f"{plural(n_pairs, 'pair')} in {plural(n_rdms, 'RDM')} cannot be "
        f"reached ({'; '.join(examples)}). Measure a pair that links them, or drop those "
        "conditions or RDMs"
    )
    if unreachable == "raise":
        raise UnreachableError(message + ', or pass unreachable="warn" to leave them NaN.')
    ending = worded(', or pass unreachable="ignore" to accept that they stay NaN.', ".")
    warn(message + ending, UnreachableWarning)
