"""Who answered carefully."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import Array, Values
from ..core.comparisons import FEWEST_SHARED
from ..core.options import Dims, Names, as_names
from ..core.pairs import number_rows
from ..pipeline import batch
from .estimates.precision import FEW
from .people.agreement import find_agreement, retest_of_sessions
from .people.conduct import Record, find_record
from .people.opening import (
    Source,
    find_table,
    number_people,
    open_people,
    open_source,
    run_groups,
    subject_coords,
    with_provenance,
)
from .people.scores import Scores
from .study.blocks import Blocks
from .study.request import Request
from .study.study import Study

# A person gets the first that applies.
FLAGS = ("few pairs", "constant", "fixed position", "reversed", "failed catch", "no agreement", "")
ABSENT = "absent"  # from one of the sets of RDMs that are screened apart
OF_RDMS = ("n_pairs", "agreement", "agreement_se", "retest")
OF_TRIALS = ("n_trials", "n_catch", "catch_passed", "same_answer")
NO_CONSENSUS = (
    "These people agree too little, or are too few, for anyone to stand out by disagreeing. Nobody "
    "is flagged as reversed or for no agreement. If about half of them reversed the scale, that "
    "would have the same effect."
)


def _screen_group(
    group: Study, *, n_subjects: int, found: Any
) -> tuple[dict[str, Array], list[str]]:
    """The variables ``(n_subjects,)`` of one group, which may lack some of the study's people."""
    assert group.owners is not None
    present, subjects = np.unique(group.owners), number_rows(group.owners)
    scores = Scores.of(group.rows, subjects)
    agreement = find_agreement(scores)

    record = Record({})
    if found is not None:
        subject_of = np.full(prod(group.labels.shape), -1)
        subject_of[group.places] = subjects
        record = find_record(found, subject_of, len(present))

    n_pairs = agreement.n_pairs
    usual = np.median(n_pairs[n_pairs > 0]) if n_pairs.any() else 0
    conditions = [
        n_pairs < max(FEWEST_SHARED, FEW * usual),
        ~scores.values.any(axis=(1, 2)),
        record.has_fixed_position,
        agreement.are_reversed(),
        record.fails_catch_trials,
        agreement.disagree(),
    ]
    variables = {
        "n_pairs": n_pairs,
        "agreement": agreement.r,
        "agreement_se": agreement.standard_error,
        "flag": np.select(
            np.broadcast_arrays(*conditions), range(len(conditions)), FLAGS.index("")
        ),
    } | record.variables
    if "retest" not in variables:
        variables["retest"] = retest_of_sessions(group.rows, subjects, len(present))

    def for_everybody(values: Values) -> Values:
        spread = np.full(n_subjects, np.nan)
        spread[present] = values
        return spread

    notes = [NO_CONSENSUS] * bool(np.isnan(agreement.typical) and n_pairs.any())
    return {name: for_everybody(values) for name, values in variables.items()}, notes


def _as_words(codes: Values) -> Array:
    """The flags. Someone who is not in a group has NaN there."""
    return np.array([*FLAGS, ABSENT])[np.nan_to_num(codes, nan=len(FLAGS)).astype(int)]


def _in_own_groups(screened: xr.Dataset, blocks: Blocks, dim: Hashable) -> xr.Dataset:
    """Without the dim of the groups, if nobody is in more than one of them."""
    labels, grouping = blocks.stack.labels, blocks.analysis.grouping
    assert grouping is not None
    owners = labels.per_row(number_people(labels))
    is_member = np.zeros((len(grouping.sets), screened.sizes[dim]), dtype=bool)
    for own, rows in zip(is_member, batch.member_rows(labels.shape, grouping), strict=False):
        own[owners[rows]] = True
    if not grouping.by or is_member.sum(axis=0).max() > 1:
        return screened
    of_groups = screened["flag"].dims[-2]
    return screened.isel({of_groups: xr.Variable(dim, is_member.argmax(axis=0))})


def screen_source(source: Source, over: Names, by: Names, asked: Request) -> xr.Dataset:
    """The result of `screen`, for data that have been opened."""
    stack, table = source
    blocks = replace(open_people(stack, over, by, asked), tells_of_unusable=False)
    dim, coords = subject_coords(stack.labels)
    n_subjects = int(number_people(stack.labels).max()) + 1

    names = [*OF_RDMS, *OF_TRIALS * (table is not None), "flag"]
    of_group = partial(_screen_group, n_subjects=n_subjects, found=table and table.found)
    screened = run_groups(blocks, of_group, dict.fromkeys(names, (dim,)), {dim: n_subjects})
    for name in {"n_pairs", "n_trials", "n_catch"}.intersection(names):
        screened[name] = screened[name].fillna(0).astype(int)
    screened["flag"] = xr.apply_ufunc(
        _as_words, screened["flag"], dask="parallelized", output_dtypes=[np.array(FLAGS).dtype]
    )

    screened = _in_own_groups(screened, blocks, dim)
    is_free = [name for name in coords if name not in screened.variables]
    screened = screened.assign_coords({name: (dim, coords[name]) for name in is_free})
    of_people = {"task": table and table.task.name}
    return with_provenance(screened, blocks, "screen", {}, of_people)


def screen(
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
    """How well each person agrees with the others, with a flag for those who stand out.

    Each person is correlated with a smoothed consensus of the others, in which people who seem
    careless count little. Nobody is dropped, since someone who disagrees may just see things
    differently. No model plays a part, so screening cannot favour one.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)`` as for `compare`, or a table of trials
        A table is a DataFrame, a dict of columns, or files.
    over : str or sequence of str, optional
        The dims that are pooled. By default they are those of the subjects and their sessions.
    by : str or sequence of str, optional
        Labels whose values are screened apart, such as groups that may really differ. They make a
        dim only if some person has several, and whoever lacks one is flagged "absent" there.
    subject, session, descriptor, conditions, dims, n_jobs, progress
        As for `compare`. For a table, ``subject`` and ``session`` name columns.
    **columns
        For a table, the options of `rsa_complete.read`, such as ``items`` and ``value``.
        Trials that show an item with itself are taken for catch trials.

    Returns
    -------
    Dataset, dims ``(..., "subject")``
        ``n_pairs``; ``agreement`` and ``agreement_se``; ``retest``, the agreement with oneself
        where pairs or trials were repeated; and ``flag``. That is "", or the first that applies of
        "few pairs", "constant", "fixed position", "reversed", "failed catch" and "no agreement".
        A table adds ``n_trials``, ``n_catch``, the share ``catch_passed``, and ``same_answer``, the
        share of a person's most common rating or chosen column.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(6, 16)
    >>> partial = rc.evaluation.hide_pairs(study, 0.5)
    >>> partial[0] = (study.max() - partial[0]).where(study[0] > 0, 0)  # the scale is reversed
    >>> rc.inference.screen(partial)["flag"].values.tolist()
    ['reversed', '', '', '', '', '']
    """
    asked = Request.from_arguments(locals())
    source = open_source(data, find_table(data, asked, columns, as_names(by)), asked, over)
    return screen_source(source, over, by, asked)
