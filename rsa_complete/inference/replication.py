"""How reliable a group is."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Values
from ..core.options import Dims, Names, as_names
from .people.opening import find_table, open_people, open_source, run_groups, with_provenance
from .people.replicability import find_reliability
from .people.scores import scores_of_people
from .study.request import Request
from .study.study import Study

VARIABLES = (
    *("group", "group_lower", "group_upper", "subject", "subject_lower", "subject_upper"),
    *("n_subjects", "n_needed", "share_covered"),
)
NO_OVERLAP = (
    "Too few people, or too few pairs that two of them have in common, are left for a reliability "
    "or for its interval, which are NaN. Let the people's pairs overlap."
)
SAME_TRIALS = (
    "The subjects got the same trials, and agree partly for that reason. This reliability holds "
    "for a replication with those very trials. One with new trials would agree less."
)


def _of_group(
    group: Study, *, level: float, target: float
) -> tuple[dict[str, Values | float], list[str]]:
    """The variables of one group, and any warnings."""
    scores, people = scores_of_people(group)
    if len(people) < 2:
        return {"n_subjects": len(people)}, [NO_OVERLAP] * len(people)
    found = find_reliability(scores, level, target)
    notes = [NO_OVERLAP] * bool(np.isnan(found["subject_lower"]))
    return found, notes + [SAME_TRIALS] * group.has_same_trials


def reliability(
    data: Any,
    *,
    target: float = 0.9,
    level: float = 0.95,
    over: Names = None,
    by: Names = None,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    dims: Dims = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **columns: Any,
) -> xr.Dataset:
    """How well a study's mean RDM would replicate, and how well two of its people agree.

    Both come from the products of different people's z-scores on the pairs that they share, so
    nothing is filled. The usual split-half reliability is too high where pairs are missing.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)`` as for `compare`, or a table of trials
        A person's sessions are averaged.
    target : float
        The reliability of the group for which ``n_needed`` is found.
    level : float
        Of the intervals, which come from leaving out one person at a time.
    over, by, subject, session, descriptor, conditions, dims, n_jobs, progress, **columns
        As for `screen`.

    Returns
    -------
    Dataset, without the pooled dims
        ``group`` is the correlation to expect between the mean of the people's z-scores and that
        of a study with new people and the same design, on the pairs that were measured. Those are
        the ``share_covered`` of all pairs. ``subject`` is the correlation of two people. Each has
        an interval, such as from ``group_lower`` to ``group_upper``. ``n_needed`` is the number of
        people in all that the ``target`` takes, if each judges as many pairs as the ``n_subjects``
        did. It is infinite if people do not agree. With ``by="group"``, that dim is called
        "group_label".

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(12, 16), 0.7)
    >>> found = rc.inference.reliability(partial, target=0.95)
    >>> bool(found["subject"] < found["group"] < 0.95), bool(found["n_needed"] > 12)
    (True, True)
    """
    for name, value in {"target": target, "level": level}.items():
        if not 0 < value < 1:
            raise ValueError(f"{name} must lie between 0 and 1, as 0.9 does, but it is {value!r}.")
    asked = Request.from_arguments(locals())
    source = open_source(data, find_table(data, asked, columns, as_names(by)), asked, over)
    blocks = open_people(source.stack, over, by, asked)
    of_group = partial(_of_group, level=level, target=target)
    found = run_groups(blocks, of_group, dict.fromkeys(VARIABLES, ()), {})
    found["n_subjects"] = found["n_subjects"].astype(int)
    found.attrs = {"target": target, "level": level}
    return with_provenance(found, blocks, "reliability", found.attrs, {})
