"""How much time the prediction of the gaps gets.

A small study gets all the learners. In a large one, they are first tried on some held-out pairs of
a few RDMs. The set that is kept has the least

    mean squared error * cost ** PRICE,

where the cost is counted from the size of the data, in small studies, and is at least one. So the
choice depends on the data and the seed, and never on the clock. It holds for all the RDMs of a
call, however Dask splits them. Any set gives valid fits, and only their precision is at stake.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ...core.options import Options
from ...core.threads import cached, portion
from ...learners.blending.weights import free_weights
from ...learners.group.crossfit import ALONE, TOGETHER, assign_folds, fit_fold, is_sparse_study
from ..measures.table import PEARSON, Measure
from .coverage import find_coverage
from .designs import Design, read_design
from .predict import Learners, mean_of_others
from .pseudovalues import ZScores
from .quick import LinearPredictor

# An RDM costs as if it had this many more pairs. Tuned to the times for 12 to 93 conditions.
OVERHEAD = 1000
# A study with no more pairs than this, counted in that way, is small. Chosen: it takes seconds.
SMALL_STUDY = 200_000
# Each set's share of the cost of all the learners, the dearest first. Tuned to the same times.
COSTS: dict[Learners, float] = {"all": 1.0, "group": 0.07, "linear": 0.0}
SPARSE_COSTS: dict[Learners, float] = {"all": 0.3, "group": 0.15, "linear": 0.0}  # no embeddings
# Twice the cost must lower the squared error by 3.5%. Chosen.
PRICE = 0.05
# The trial ends when it has this many errors. Chosen: two sets then compare to about 2%.
ENOUGH_ERRORS = 1500
# It takes at least this many RDMs of a group, and between so many groups. Chosen.
FEWEST_MEMBERS = 4
FEWEST_GROUPS = 4
MOST_GROUPS = 64
# Beyond the first group, those hold no more values than this. Chosen, as one Dask task loads them.
MOST_VALUES = 1 << 22


def cost_of(n_rdms: int, n_pairs: int) -> float:
    """What all the learners would cost, in small studies."""
    return n_rdms * (n_pairs + OVERHEAD) / SMALL_STUDY


def groups_to_try(groups: list[Indices], n_pairs: int) -> list[Indices]:
    """The rows of some groups from all over a study, such as every fourth time point."""
    n_affordable = MOST_VALUES // (max(map(len, groups)) * n_pairs)
    n_tried = int(np.clip(n_affordable, 1, min(len(groups), MOST_GROUPS)))
    # The middles of equal parts, since the edges of a volume or an epoch are often empty.
    places = (np.arange(n_tried) + 0.5) * len(groups) / n_tried
    return [groups[int(place)] for place in places]


class _Kind(NamedTuple):
    """The facts of a design that decide which learners it has."""

    pooled: bool
    dealt: bool
    sparse: bool

    @property
    def default_weights(self) -> Values:
        """Those of its blend. Dealt pairs have the mean of the others as one more learner."""
        weights = list((TOGETHER if self.pooled else ALONE).values())
        return np.array(weights + [0.0] * self.dealt)


def _design_of(observed: ZScores) -> Design:
    """A group's design, as far as its gaps show it without the models."""
    known = observed.known
    subjects = np.arange(len(known))
    coverage = find_coverage(known, subjects, np.ones(known.shape[1], dtype=bool), [])
    return read_design(known, subjects, coverage, PEARSON)


def _held_out_errors(
    observed: ZScores, design: Design, n_wanted: float, options: Options
) -> dict[Learners, Values]:
    """Each set's errors ``(n_learners, n)`` on the same pairs of one fold, about ``n_wanted``."""
    values = observed.with_gaps
    folds = assign_folds(observed.known, design.pooled, options)
    held = folds == 0
    has_gaps = (design.regions & ~observed.known).any(axis=1)
    shuffled = np.random.default_rng([options.seed, 9]).permutation(np.flatnonzero(has_gaps))
    n_enough = np.searchsorted(held[shuffled].sum(axis=1).cumsum(), n_wanted) + 1
    members = shuffled[: max(n_enough, FEWEST_MEMBERS)].tolist()

    def errors_of(guesses: list[Values]) -> Values:
        each = zip(guesses, members, strict=True)
        return np.hstack([(own - values[member])[:, held[member]] for own, member in each])

    linear = LinearPredictor(observed.scores[:, None], observed.known, design)
    errors: dict[Learners, Values] = {}
    errors["linear"] = errors_of([linear.held_out(slice(own, own + 1))[0] for own in members])

    fit = fit_fold(values, folds, 0, observed.units, design.pooled, options, thorough=True)

    def of_blend(thorough: bool) -> Values:
        guesses = zip(fit.guesses(members, thorough, options.n_threads), members, strict=True)
        return errors_of([fit.in_first_units(own, [member]) for own, member in guesses])

    errors["all"] = of_blend(thorough=True)
    if design.dealt:
        of_others = errors_of(list(mean_of_others(values)[members, None]))
        errors["all"] = np.vstack([errors["all"], of_others])
    errors["group"] = of_blend(thorough=False) if design.pooled else errors["all"]
    return errors


def _squared_error(errors: Values, kind: _Kind) -> float:
    """The summed squared error of a blend of the learners, from their ``(n_learners, n)``."""
    if len(errors) > 1:
        errors = free_weights(errors @ errors.T, errors.shape[1], kind.default_weights) @ errors
    return float(np.sum(errors**2))


def choose_learners(
    squared_errors: dict[Learners, float], costs: dict[Learners, float]
) -> Learners:
    """The best of some sets, which come dearest first, by the formula at the top of this file."""
    losses: dict[Learners, float] = {}
    for learners, squared_error in squared_errors.items():
        losses[learners] = squared_error * max(costs[learners], 1) ** PRICE
        if costs[learners] <= 1:  # a cheaper set would save nothing that matters
            break
    return min(losses, key=losses.__getitem__)


@dataclass(frozen=True)
class Effort:
    """The choice for one call. The trial runs only if a gap is to be predicted."""

    rows: Values  # (n_rdms, n_pairs), as the user gave them
    groups: Sequence[Indices]  # those of the rows that may be tried
    cost: float  # of the whole call
    measure: Measure
    options: Options

    def _trial(self) -> dict[_Kind, list[dict[Learners, Values]]]:
        """The `_held_out_errors` of one group after another, until there are enough."""
        found = defaultdict(list)
        n_errors = 0
        order = np.random.default_rng([self.options.seed, 9]).permutation(len(self.groups))
        for number in order:
            rows = self.rows[self.groups[number]].astype(np.float64, copy=False)
            rows = rows[PEARSON.is_usable(rows)]
            if not np.isnan(rows).any():
                continue
            observed = ZScores.of(self.measure.scores(rows))
            design = _design_of(observed)
            if not np.any(design.regions & ~observed.known):
                continue
            errors = _held_out_errors(observed, design, ENOUGH_ERRORS / len(order), self.options)
            is_sparse = is_sparse_study(observed.known, design.pooled, self.options)
            found[_Kind(design.pooled, design.dealt, is_sparse)].append(errors)
            n_errors += errors["linear"].shape[1]
            if n_errors >= ENOUGH_ERRORS and sum(map(len, found.values())) >= FEWEST_GROUPS:
                break
        return found

    @cached
    def learners(self) -> Learners:
        """The set that is worth its cost. Without evidence, that is all of them."""
        with portion(0), single_threaded_blas():
            found = self._trial()
        if not found:
            return "all"
        squared_errors = dict.fromkeys(COSTS, 0.0)
        for kind, groups in found.items():
            for learners in COSTS:
                errors = np.hstack([own[learners] for own in groups])
                squared_errors[learners] += _squared_error(errors, kind)
        if not any(kind.pooled for kind in found):
            del squared_errors["group"]
        shares = SPARSE_COSTS if all(kind.sparse for kind in found) else COSTS
        costs = {learners: share * self.cost for learners, share in shares.items()}
        return choose_learners(squared_errors, costs)

    @property
    def if_known(self) -> Learners | None:
        """`learners`, if the trial has run."""
        return vars(self).get("learners")
