"""What the name of a measure says about its scale, and what it leaves open.

rsatoolbox's ``calc_rdm`` says "squared euclidean". ``calc_rdm_movie``, ``calc_rdm_unbalanced``
and the searchlight call the same values "euclidean", and so do ``sqrt_transform`` and Meadows,
whose values are plain. The first three leave traces among their descriptors, although from
rsatoolbox 1.0 on, ``calc_rdm_unbalanced`` does so only if it cross-validates.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..core.arrays import Values
from ..core.options import Options
from ..core.pairs import count_conditions, pair_position
from ..core.stack import Stack, is_lazy
from ..errors import SignedMeasureWarning, warn

SIGNED = frozenset({"crossnobis", "poisson cv"})
SQUARED = SIGNED | {"squared euclidean", "squared mahalanobis", "sqeuclidean", "poisson"}
EITHER = frozenset({"euclidean", "mahalanobis"})
RESHAPED = ("transformed ", "minmax transformed ")  # which may or may not have taken a root
FLOORED_METHODS = ("geometric", "graph", "mds")  # they take a negative value for zero
MOST_SAMPLED = 200  # RDMs that are looked at
N_TRIANGLES = 2000


def _name(stack: Stack) -> str:
    """The measure in one spelling."""
    return re.sub(r"[\s_-]+", " ", str(stack.measure)).strip().lower()


def _has_trace_of_squares(stack: Stack) -> bool:
    """Whether one of rsatoolbox's functions that mislabel squared values made these RDMs."""
    by_rdm = {name for axis in stack.labels.axes for name in axis.labels}
    if {"cv_descriptor", "voxel_index"} & (by_rdm | stack.facts):
        return True
    # A movie gives each of its conditions the time of its first frame.
    times = (stack.labels.descriptors.get(name, ()) for name in ("time", "pattern_time"))
    return any(len(set(map(str, values))) == 1 for values in times)


def is_squared(stack: Stack, squared: bool | None) -> bool:
    """Whether the values are squared distances: as the user says, or else by their measure."""
    if squared is not None:
        return bool(squared)
    name = _name(stack)
    return name in SQUARED or (name in EITHER and _has_trace_of_squares(stack))


def _sample(stack: Stack) -> Values:
    """Some RDMs from all over a stack, ``(k, n_pairs)``; of a lazy one, none."""
    n_pairs = stack.values.shape[-1]
    if is_lazy(stack.values) or not stack.values.size:
        return np.empty((0, n_pairs))
    rows = stack.values.reshape(-1, n_pairs)
    return rows[:: max(1, len(rows) // MOST_SAMPLED)]


def _behaves_as_squares(rows: Values) -> bool:
    """Whether many triangles are impossible for distances, and none is for their roots."""
    n = count_conditions(rows.shape[1])
    corners = np.random.default_rng(0).integers(n, size=(N_TRIANGLES, 3))
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    pairs = pair_position(corners, np.roll(corners, 1, axis=1), n)
    sides = rows[:8, pairs].reshape(-1, 3)
    sides = sides[(sides >= 0).all(axis=1)]
    if n < 6 or not len(sides):
        return False

    def share_impossible(lengths: Values, margin: float) -> float:
        excess = 2 * lengths.max(axis=1) - lengths.sum(axis=1)
        return float(np.mean(excess > margin * lengths.mean()))

    # Noise breaks flat triangles too, but only by a little.
    return share_impossible(sides, 0.3) > 0.08 and share_impossible(np.sqrt(sides), 1e-6) == 0


def _may_be_squared(stack: Stack) -> bool:
    """Whether values that we take as plain distances could as well be squared."""
    name = _name(stack)
    if name.startswith(RESHAPED):
        return name.rpartition("transformed ")[2] in SQUARED | EITHER and "sqrt" not in name
    if name == "minkowski":  # with root=False, as rsatoolbox offers it
        return _behaves_as_squares(_sample(stack))
    if name not in EITHER or _has_trace_of_squares(stack):
        return False
    return name == "mahalanobis" or _behaves_as_squares(_sample(stack))


def _is_signed(stack: Stack) -> bool:
    """Whether the values scatter around zero, as cross-validated distances do."""
    if _name(stack) in SIGNED:
        return is_lazy(stack.values) or bool((stack.values < 0).any())
    rows = _sample(stack)
    n_negative = np.count_nonzero(rows < 0)
    return bool(n_negative > max(20, 0.1 * np.count_nonzero(~np.isnan(rows))))


def _has_gaps(stack: Stack) -> bool:
    """Lazy values are taken to have some."""
    return is_lazy(stack.values) or bool(np.isnan(stack.values).any())


def warn_if_perhaps_squared(stacks: Iterable[Stack], options: Options, treated: str) -> None:
    """Say, once for a call, that values were so ``treated`` as plain distances on a guess."""
    if stack := next((s for s in stacks if options.squared is None and _may_be_squared(s)), None):
        warn(
            f"The measure {stack.measure!r} does not say whether these values are squared: "
            f"rsatoolbox uses it for both. They were {treated} as plain distances. Pass "
            "squared=True or squared=False to say which they are."
        )


def warn_of_scale(stacks: Sequence[Stack], options: Options) -> None:
    """Say, once for a call, where the measure makes the fills doubtful."""
    unsure = (s for s in stacks if options.squared is None and _may_be_squared(s) and _has_gaps(s))
    warn_if_perhaps_squared(unsure, options, "filled")
    if options.method in FLOORED_METHODS and any(_is_signed(s) and _has_gaps(s) for s in stacks):
        warn(
            f"These values can be negative, as crossnobis distances are, but the {options.method} "
            "method takes negative values for zero and never fills below it. The fills are too "
            "high, and a test against zero is invalid. Test the observed pairs (np.nanmean), "
            "compare models with rsa_complete.inference, or fill with method='auto'.",
            SignedMeasureWarning,
        )
