"""What a fit to trials returns, whatever the task."""

from __future__ import annotations

from typing import NamedTuple

from ..core.pairs import Array


class Accuracy(NamedTuple):
    """How well trials were predicted while they were held out."""

    value: float  # the share of the choices or comparisons that were right
    chance: float
    n_trials: int
    p_value: float  # of doing so well, if all answers were guesses
    correlation: float | None = None  # with the distances, in a task that gives some


class TrialFit(NamedTuple):
    """The RDMs ``(n_rdms, n_pairs)``, their standard errors, and their accuracy."""

    mean: Array
    std: Array
    accuracy: Accuracy
