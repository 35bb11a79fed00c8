"""How alike each two people are."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Values
from ..core.options import Dims, Names, as_names
from .people.likeness import find_likeness
from .people.lists import of_lists
from .people.opening import (
    find_table,
    open_people,
    open_source,
    run_groups,
    subject_coords,
    with_provenance,
)
from .people.scores import scores_of_people
from .study.request import Request
from .study.study import Study

MATRIX_DIMS = ("subject_a", "subject_b")
EVIDENCE = ("se", "n_shared")


def _of_group(group: Study, *, n_subjects: int, trials: Any) -> tuple[dict[str, Values], list[str]]:
    """The matrices of one group, with NaN for the people who have no usable RDM in it."""
    scores, people = scores_of_people(group)
    matrices = {name: np.full((n_subjects, n_subjects), np.nan) for name in ("dissimilarity", "se")}
    matrices["n_shared"] = np.zeros((n_subjects, n_subjects))
    if len(people) > 1:
        for name, values in find_likeness(scores).items():
            matrices[name][np.ix_(people, people)] = values
    np.fill_diagonal(matrices["dissimilarity"], 0)
    return matrices, of_lists(group, trials)


def between_subjects(
    data: Any,
    *,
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
    """The RDM of the people: one less the correlation of each two people's RDMs.

    On complete data that is Pearson's r. Sparse people share too few pairs for it, so each person
    is first fitted along the group's main axes, on all their own pairs. The shared pairs then
    correct that as far as they are enough to be trusted.

    Noisy people are far from everybody, and those with few pairs lie near the average person. To
    test whether groups differ in more than that, use `contrast`.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)`` as for `compare`, or a table of trials
        A person's sessions are averaged.
    over, by, subject, session, descriptor, conditions, dims, n_jobs, progress, **columns
        As for `screen`.

    Returns
    -------
    Dataset, dims ``(..., "subject_a", "subject_b")``
        Its one variable is ``dissimilarity``, so `rsa_complete.embed` and `permutation_test` take
        it as it is. The coordinates ``n_shared`` and ``se`` give the number of pairs that both
        people have, and the standard error that the gaps leave.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(12, 16), 0.7)
    >>> people = rc.inference.between_subjects(partial)
    >>> people["dissimilarity"].shape, int(people["n_shared"][0, 0])
    ((12, 12), 36)
    """
    asked = Request.from_arguments(locals())
    source = open_source(data, find_table(data, asked, columns, as_names(by)), asked, over)
    blocks = open_people(source.stack, over, by, asked)
    dim, coords = subject_coords(source.stack.labels)
    names = coords.pop(dim)

    variables = dict.fromkeys(("dissimilarity", *EVIDENCE), MATRIX_DIMS)
    sizes: dict[Hashable, int] = dict.fromkeys(MATRIX_DIMS, len(names))
    trials = source.table and source.table.found
    of_group = partial(_of_group, n_subjects=len(names), trials=trials)
    found = run_groups(blocks, of_group, variables, sizes)
    found["n_shared"] = found["n_shared"].astype(int)
    described = {n: (MATRIX_DIMS[0], own) for n, own in coords.items() if n not in found.variables}
    found = found.set_coords(EVIDENCE).assign_coords(dict.fromkeys(MATRIX_DIMS, names) | described)
    return with_provenance(found, blocks, "between_subjects", {}, {})
