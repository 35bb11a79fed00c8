"""Planning which pairs each person judges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..adapters import unpack_one
from ..adapters.containers.models import on_conditions
from ..adapters.labels.matching import match_model
from ..core.arrays import Values
from ..core.inputs import OneStack
from ..core.options import Dims, RandomState, as_seed
from ..core.pairs import count_pairs, to_square
from ..errors import holding_warnings
from ..trials.plans import CHANCE, ITEMS_OF_PAIRS, KIND, TRIAL
from .conditions import Conditions, collected_masks
from .extension import extend_design
from .fresh import fresh_design
from .sessions import Session, as_plan
from .uneven import as_chances, uneven_design


def _proportions(chances: OneStack, conditions: Conditions) -> tuple[Values, Conditions]:
    """The user's ``chances`` ``(n_pairs,)``, in the order of the conditions."""
    with holding_warnings():  # the diagonal of a square of chances may well be its largest value
        stack = unpack_one(chances)
    conditions = conditions.named_as(stack.labels)
    rows = on_conditions(stack, match_model(conditions.as_labels(), stack.labels).source)
    if len(rows) != 1 or not np.all(np.isfinite(rows) & (rows >= 0)):
        raise ValueError(
            "chances= must be one RDM with a number for every pair of the conditions, which may be "
            "zero but not negative or NaN."
        )
    return rows[0], conditions


def _chances_of_rows(plan: pd.DataFrame, chances: Values, labels: list[Any]) -> Values:
    """The chance of the pair in each row. A catch trial has none."""
    names = pd.Index(labels, tupleize_cols=False)
    first, second = (names.get_indexer(plan[column]) for column in ITEMS_OF_PAIRS)
    return np.where(first == second, np.nan, to_square(chances)[first, second])


def plan_pairs(
    conditions: int | Sequence[Any],
    n_pairs: int,
    n_subjects: int = 1,
    *,
    n_catch: int = 0,
    n_repeats: int = 0,
    chances: OneStack | None = None,
    collected: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Choose the pairs that each subject should judge.

    The study's pairs connect all the conditions, and so do each subject's if they are enough for
    that. A subject sees each condition equally often, and equally often on each side, both to
    within one. Across the study, every pair is planned equally often, to within one.

    Parameters
    ----------
    conditions : int or sequence of labels
    n_pairs : int
        For each subject. To connect n conditions, the study needs n - 1 pairs in all.
    n_subjects : int
    n_catch : int
        Further trials that show an item with itself, spread over the session.
    n_repeats : int
        Further trials that repeat an earlier one half a session later, with its sides swapped.
        `inference.screen` scores both kinds.
    chances : one RDM, ``(n, n)`` or ``(n_pairs,)``, optional
        How often each pair is to be asked; only the proportions matter. Each subject then gets the
        same share of every kind of pair, but not each condition equally often. Pass the plan or
        this RDM as ``chances=`` to the functions of `inference`.
    collected : one stack, ``(..., n, n)`` or ``(..., n_pairs)``, optional
        Data or a plan so far, to be extended: first by pairs that join its clusters, then by pairs
        that it lacks, for the conditions that have fewest. With ``n_subjects`` RDMs each subject
        extends its own; otherwise all extend their pool. A budget need only join the clusters.
    dims, random_state
        As for `complete`.

    Returns
    -------
    DataFrame, ``n_subjects * (n_pairs + n_catch + n_repeats)`` rows
        The columns are "subject" (from 1), "condition_a" and "condition_b", and a subject's rows
        are in a random order. Catch trials or repeats add "trial" and "kind", as in
        `plan_triplets`. ``chances`` adds the "chance" that a subject gets the pair. `write` saves
        the table for an experiment.

    Examples
    --------
    >>> from rsa_complete import plan_pairs
    >>> plan = plan_pairs(list("abcdef"), n_pairs=5, n_subjects=3)
    >>> len(plan), len({frozenset(pair) for pair in zip(plan.condition_a, plan.condition_b)})
    (15, 15)
    """
    session = Session(n_pairs, n_catch, n_repeats)
    session.check("n_pairs", n_subjects)
    listed = Conditions.of(conditions, least=2)
    n = len(listed.labels)
    if n_pairs > count_pairs(n):
        raise ValueError(
            f"{n} conditions have only {count_pairs(n)} pairs, not {n_pairs}. Ask for fewer."
        )
    if chances is not None and collected is not None:
        raise ValueError(
            "Pairs that extend the collected data have no fixed chances. Leave out chances= or "
            "collected=."
        )

    rng = np.random.default_rng(as_seed(random_state))
    if chances is not None:
        proportions, listed = _proportions(chances, listed)
        of_pairs = as_chances(proportions, n_pairs)
        designs = uneven_design(of_pairs, n_subjects, rng)
    elif collected is not None:
        masks, listed = collected_masks(collected, dims, listed)
        designs = extend_design(masks, n_pairs, n_subjects, rng)
    else:
        designs = fresh_design(n, n_pairs, n_subjects, rng)

    shuffled = np.array([rng.permutation(pairs) for pairs in designs])
    plan = as_plan(shuffled, session, listed.labels, ITEMS_OF_PAIRS, rng)
    if chances is not None:
        plan[CHANCE] = _chances_of_rows(plan, of_pairs, listed.labels)
    return plan if n_catch or n_repeats else plan.drop(columns=[TRIAL, KIND])
