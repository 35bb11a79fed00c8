"""Planning which triplets each person judges."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..adapters.labels.keys import as_keys, positions_in
from ..core.arrays import Counts, Indices
from ..core.options import Dims, RandomState, as_seed
from ..core.threads import checkpoint
from ..errors import plural, show_some, warn
from ..trials.plans import ITEMS_OF_TRIPLETS
from .conditions import Conditions, collected_masks
from .sessions import Session, as_plan

# The search looks at about so many trials in all, but at each of them 1 to 20 times. Tuned.
TRIALS_SEARCHED = 1_000_000
FEWEST_SWEEPS, MOST_SWEEPS = 1, 20
COST_OF_OLD = 100.0  # of a triplet that was collected before. Chosen, to outweigh its pairs.


def _numbers(trials: Indices, n: int, anchored: bool) -> Indices:
    """``(n_trials,)``: the same for all trials that ask the same, as in the search."""
    first = int(anchored)
    in_order = np.hstack([trials[:, :first], np.sort(trials[:, first:], axis=1)])
    return np.ravel_multi_index(tuple(in_order.T), (n, n, n))


def _count_pairs(trials: Indices, n: int, anchored: bool) -> Counts:
    """How often each pair was shown, in the layers of `search.Study`."""
    counts = np.zeros((1 + anchored, n, n), dtype=np.int32)
    for first, second in combinations(range(3), 2):
        for layer in counts[: 1 + (first == 0)]:
            np.add.at(layer, (trials[:, first], trials[:, second]), 1)
            np.add.at(layer, (trials[:, second], trials[:, first]), 1)
    return counts


def _collected_trials(table: pd.DataFrame, conditions: Conditions) -> Indices:
    """``(n_trials, 3)``: the triplets of a table, without its catch trials and its other rows."""
    shown = table[list(ITEMS_OF_TRIPLETS)].dropna().to_numpy(dtype=object)
    codes, names = pd.factorize(shown.ravel())
    places = positions_in(as_keys(names), as_keys(conditions.labels))
    if (places < 0).any():
        raise ValueError(
            f"The collected trials have {show_some(names[places < 0])}, which the conditions lack. "
            "List every condition by the label that it has there."
        )
    trials = places[codes].reshape(-1, 3)
    return trials[np.all(trials != np.roll(trials, 1, axis=1), axis=1)]


def _open_collected(
    collected: Any, dims: Dims, conditions: Conditions, anchored: bool
) -> tuple[Indices, Counts, Conditions]:
    """The triplets so far, if they are known; the counts of their pairs; and the conditions."""
    n, trials = len(conditions.labels), np.empty((0, 3), dtype=int)
    is_table = isinstance(collected, pd.DataFrame) and set(collected) != set(collected.index)
    if is_table and not set(ITEMS_OF_TRIPLETS) <= set(collected):
        raise ValueError(
            f"The table of collected trials has the columns {show_some(collected, 8)}. Rename "
            "those of the three items to 'a', 'b' and 'c', with any anchor as 'a'."
        )
    if is_table:
        trials = _collected_trials(collected, conditions)
    pairs = _count_pairs(trials, n, anchored)
    if collected is not None and not is_table:
        masks, conditions = collected_masks(collected, dims, conditions)
        pairs += masks.sum(axis=0, dtype=np.int32)
    return trials, pairs, conditions


def _balanced_start(n: int, n_trials: int, rng: np.random.Generator) -> Indices:
    """``(n_trials, 3)`` in which the items come up equally often: in all, first, and elsewhere."""
    items = np.resize(rng.choice(n, min(n, 3 * n_trials), replace=False), 3 * n_trials)
    first, others = rng.permutation(items[:n_trials]), rng.permutation(items[n_trials:])
    return np.column_stack([first, others.reshape(-1, 2)])


def _search(
    shape: tuple[int, int], pairs: Counts, old: Indices, sign: int, rng: np.random.Generator
) -> Indices:
    """``(n_subjects, n_trials, 3)``. With a ``sign`` of -1, the triplets that people do not get."""
    from .search import Study, improve  # it loads the compiler

    n_subjects, n_trials = shape
    items = pairs[0].sum(axis=1) // 2
    study = Study(sign * pairs, sign * items, old, sign * COST_OF_OLD)
    n_sweeps = np.clip(TRIALS_SEARCHED // max(n_subjects * n_trials, 1), FEWEST_SWEEPS, MOST_SWEEPS)

    # Each person evens out what the earlier ones got, so a study that stops early is balanced too.
    trials = np.empty((n_subjects, n_trials, 3), dtype=np.int64)
    for own in trials:
        checkpoint()
        own[:] = _balanced_start(len(items), n_trials, rng)
        if not improve(own, study, int(n_sweeps), rng):
            raise RuntimeError("No balanced triplets were found. Try another random_state.")
    return trials


def _all_but(left_out: Indices, n: int, anchored: bool, rng: np.random.Generator) -> Indices:
    """For each person, the triplets other than those ``left_out``, in a random order."""
    every = np.array(list(combinations(range(n), 3)))
    if anchored:
        every = np.concatenate([np.roll(every, step, axis=1) for step in range(3)])
    numbers = _numbers(every, n, anchored)
    kept = [~np.isin(numbers, _numbers(own, n, anchored)) for own in left_out]
    return np.array([rng.permutation(every[own]) for own in kept])


def _warn_of_islands(trials: Indices, collected: Counts) -> None:
    """Say if the study is too small to link every condition with the others."""
    rows = trials.reshape(-1, 3)
    links = np.ones(2 * len(rows)), (np.repeat(rows[:, 0], 2), rows[:, 1:].ravel())
    graph = scipy.sparse.coo_array(links, shape=collected.shape) + scipy.sparse.coo_array(collected)
    n_clusters, _ = scipy.sparse.csgraph.connected_components(graph, directed=False)
    if n_clusters > 1:
        warn(
            f"These {plural(len(rows), 'triplet')} leave the conditions in {n_clusters:,} separate "
            "clusters, between which no distance can be estimated. Plan more trials or subjects."
        )


def plan_triplets(
    conditions: int | Sequence[Any],
    *,
    n_trials: int,
    n_subjects: int = 1,
    n_catch: int = 0,
    n_repeats: int = 0,
    anchored: bool = False,
    collected: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Choose the triplets that each subject should judge.

    Each subject gets triplets of their own, and none of them twice. A subject sees each item
    equally often, and equally often in each position, both to within one. Across the study, the
    pairs come up about equally often. This way of planning is ours, and not the paper's.

    Parameters
    ----------
    conditions : int or sequence of labels
    n_trials : int
        For each subject.
    n_subjects : int
    n_catch : int
        Further trials that show an item twice, spread over the session. The right answer keeps the
        two together.
    n_repeats : int
        Further trials that repeat an earlier one half a session later, in other positions.
        `inference.screen` scores both kinds.
    anchored : bool
        Whether "a" is an anchor, and people choose the closer of "b" and "c". By default they
        choose the odd one out.
    collected : DataFrame, or RDMs ``(..., n, n)`` or ``(..., n_pairs)``, optional
        The study so far, whose counts of pairs the plan evens out. A table has a row for each
        trial, with the columns "a", "b" and "c", and its triplets are avoided where others are
        left. Of RDMs, each observed pair counts once.
    dims, random_state
        As for `complete`.

    Returns
    -------
    DataFrame, ``n_subjects * (n_trials + n_catch + n_repeats)`` rows
        The columns are "subject" and "trial", both from 1, the items "a", "b" and "c", and "kind",
        which is "trial", "catch" or "repeat". `write` saves it for an experiment.

    Examples
    --------
    >>> from rsa_complete import plan_triplets
    >>> plan = plan_triplets(list("uvwxyz"), n_trials=4, n_subjects=3, n_catch=1)
    >>> plan["kind"].value_counts().to_dict()
    {'trial': 12, 'catch': 3}
    >>> first = plan.query("subject == 1 and kind == 'trial'")
    >>> "".join(sorted(first[["a", "b", "c"]].values.ravel()))
    'uuvvwwxxyyzz'
    """
    anchored = bool(anchored)
    session = Session(n_trials, n_catch, n_repeats, anchored)
    session.check("n_trials", n_subjects)
    listed = Conditions.of(conditions, least=3)
    n = len(listed.labels)
    n_possible = comb(n, 3) * (3 if anchored else 1)
    if n_trials > n_possible:
        raise ValueError(
            f"{n} conditions have only {plural(n_possible, 'triplet')}, not {n_trials:,}. Ask for "
            "fewer, and add n_repeats= if some are to come twice."
        )
    rng = np.random.default_rng(as_seed(random_state))
    so_far, pairs, listed = _open_collected(collected, dims, listed, anchored)
    old = np.unique(_numbers(so_far, n, anchored))

    # The search needs free triplets to move to. Where most are asked, it chooses the others.
    if 2 * n_trials <= n_possible:
        trials = _search((n_subjects, n_trials), pairs, old, 1, rng)
    else:
        left_out = _search((n_subjects, n_possible - n_trials), pairs, old, -1, rng)
        trials = _all_but(left_out, n, anchored, rng)
    _warn_of_islands(trials, pairs[0])
    return as_plan(trials, session, listed.labels, ITEMS_OF_TRIPLETS, rng)
