"""The kinds of choice task, and what a fit to trials returns. This loads no compiler."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from ...core.arrays import Values

# The first two items of a trial are the closest pair of three, the farthest pair of three, or an
# anchor and the option that is closest to it.
Task: TypeAlias = Literal["closest", "farthest", "anchored"]


class Accuracy(NamedTuple):
    """How well trials were predicted while they were held out."""

    value: float  # the share of the choices or comparisons that were right
    chance: float
    n_trials: int
    p_value: float  # of doing so well, if all answers were guesses
    correlation: float | None = None  # with the distances, in a task that gives some


class TrialFit(NamedTuple):
    """The RDMs ``(n_rdms, n_pairs)``, their standard errors, and their accuracy."""

    mean: Values
    std: Values
    accuracy: Accuracy
