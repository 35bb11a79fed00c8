"""The onset and the peak of time courses ``(k, n_times)``, and intervals from their samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ..measures.sums import ratio

# The SDs of the smoothing that is tried, in steps between time points. Chosen, to span the usual.
WIDTHS = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16)
# So many standard errors above a level, a point is no noise. Chosen, for hundreds of points.
CLEARLY = 2.5


def _tops(courses: Values, times: Values, highest: Indices) -> Values:
    """``(k,)``: the top of the parabola through each ``highest`` point and its two neighbours.

    A peak that could only jump from point to point would get too wide an interval.
    """
    rows, inner = np.arange(len(courses)), np.clip(highest, 1, len(times) - 2)
    slopes, middles = np.diff(courses) / np.diff(times), (times[1:] + times[:-1]) / 2
    # A parabola's slope falls linearly, and is that of each chord at the chord's middle.
    rise, fall = slopes[rows, inner - 1], slopes[rows, inner]
    tops = middles[inner - 1] + np.diff(middles)[inner - 1] * ratio(rise, rise - fall)
    return np.where(inner == highest, tops, times[highest])


def peaks(courses: Values, times: Values) -> Values:
    """``(k,)``: when each course is highest."""
    return _tops(courses, times, np.argmax(courses, axis=1))


def _rises(excess: Values, times: Values, latest: Indices) -> Values:
    """``(k,)``: when each ``excess`` rises through zero, before its ``latest`` place; or NaN.

    A noisy course crosses zero several times. The crossing is taken that best parts the negative
    values from the positive ones, so that neither a blip nor a dip decides.
    """
    rows = np.arange(len(excess))
    is_candidate = (excess < 0) & (np.arange(len(times)) < latest[:, None])
    # The running sum falls while the excess is negative, so it is lowest just before the rise.
    running = np.where(is_candidate, np.cumsum(excess, axis=1), np.inf)
    before = np.argmin(running, axis=1)

    low, high = excess[rows, before], excess[rows, before + 1]
    found = times[before] + np.diff(times)[before] * np.clip(ratio(-low, high - low), 0, 1)
    return np.where(is_candidate.any(axis=1), found, np.nan)


def onsets(courses: Values, times: Values, fraction: float, errors: Values) -> Values:
    """``(k,)``: when each course rises through this fraction of its peak; NaN if it starts higher.

    That is before it is first clearly above this level, judged by its standard ``errors``.
    """
    criterion = fraction * courses.max(axis=1)
    excess = courses - criterion[:, None]
    is_clear = excess > CLEARLY * errors
    is_clear[np.arange(len(courses)), np.argmax(courses, axis=1)] = True
    return np.where(criterion > 0, _rises(excess, times, np.argmax(is_clear, axis=1)), np.nan)


def smoother(times: Values, width: float) -> Values:
    """The matrix ``(n_times, n_times)`` that smooths courses by a Gaussian with this SD."""
    if width == 0:
        return np.eye(len(times))
    weights = np.exp(-0.5 * ((times[:, None] - times) / width) ** 2)
    return weights / weights.sum(axis=0)


def best_width(fits: Values, times: Values) -> float:
    """Half the smoothing with which the others' mean best predicts each subject's fits.

    Noise raises a course's highest point, and so delays the onset of a weak effect. The whole
    width would blur a steep rise by as much as its standard error. The ``fits`` are
    ``(n_subjects, n_times)``.
    """
    is_known, known = ~np.isnan(fits), np.nan_to_num(fits)
    n_others = is_known.sum(axis=0) - is_known
    of_others = ratio(known.sum(axis=0) - known, n_others)
    counted = is_known & (n_others > 0)

    def error(width: float) -> float:
        kernel = smoother(times, width)
        predicted = ratio(of_others @ kernel, (n_others > 0) @ kernel)
        return float(np.sum(counted * (known - predicted) ** 2))

    step = np.median(np.diff(times))
    return float(min(step * np.array(WIDTHS), key=error)) / 2


def tail_of(level: float, n_subjects: int) -> float:
    """The share of the samples that lies beyond each end of a percentile interval.

    Samples of few subjects vary too little, so the ends are moved out as far as a t interval would
    need (Hesterberg, 2015).
    """
    t = scipy.special.stdtrit(n_subjects - 1, (1 - level) / 2)
    return float(scipy.special.ndtr(t * np.sqrt(n_subjects / (n_subjects - 1))))


def _components_in_reach(course: Values, samples: Values, fraction: float, tail: float) -> Indices:
    """The places of the components that may truly reach this fraction of the highest one.

    A component is a local peak that is clearly above zero. The highest is always among them.
    Bootstrap samples favour whichever component was higher by chance, so their percentiles alone
    would too seldom point to another.
    """
    highest = np.argmax(course)
    padded = np.pad(course, 1, constant_values=-np.inf)
    is_local_peak = (course > padded[:-2]) & (course >= padded[2:])
    is_component = is_local_peak & (course > CLEARLY * samples.std(axis=0))
    is_component[highest] = True
    components = np.flatnonzero(is_component)

    share_reaching = np.mean(samples[:, components] >= fraction * samples[:, [highest]], axis=0)
    # The highest was picked from all of them, which Bonferroni's factor allows for.
    n_others = max(len(components) - 1, 1)
    return components[(share_reaching > tail / n_others) | (components == highest)]


class Latency(NamedTuple):
    """One onset, one peak, or the difference of two."""

    estimate: float
    lower: float
    upper: float
    samples: Values  # (n_samples,)
    has_rivals: bool = False  # whether another component could be the true one


def _with_interval(
    estimate: float, samples: Values, tail: float, rivals: Sequence[float] = ()
) -> Latency:
    """The percentile interval, widened to hold the latencies of any ``rivals``."""
    times = [estimate, *np.quantile(samples, [tail, 1 - tail]), *rivals]
    return Latency(estimate, np.min(times), np.max(times), samples, len(rivals) > 0)


def find_onset(
    mean: Values, samples: Values, times: Values, kernel: Values, fraction: float, tail: float
) -> Latency:
    """That of a ``mean`` course ``(n_times,)`` with its ``samples``, smoothed by the ``kernel``."""
    smooth, smooth_samples = mean @ kernel, samples @ kernel
    errors = smooth_samples.std(axis=0)
    (onset,) = onsets(smooth[None], times, fraction, errors)
    # A sample whose course was high from the start has its onset there, or even earlier.
    of_samples = np.nan_to_num(onsets(smooth_samples, times, fraction, errors), nan=times[0])

    # Smoothing brings out a long, weak component, but flattens a brief one. So look at both.
    rivals = []
    for course, own_samples in ((smooth, smooth_samples), (mean, samples)):
        first = _components_in_reach(course, own_samples, fraction, tail)[0]
        if times[first] < onset:
            # It may have reached the criterion as soon as the upper end of its interval does.
            excess = own_samples - fraction * own_samples[:, [np.argmax(course)]]
            (rise,) = _rises(np.quantile(excess, [1 - tail], axis=0), times, np.array([first]))
            rivals.append(np.nan_to_num(rise, nan=times[0]))
    return _with_interval(onset, of_samples, tail, rivals)


def find_peak(mean: Values, samples: Values, times: Values, kernel: Values, tail: float) -> Latency:
    """As `find_onset`, where the ``kernel`` only serves to tell the components apart.

    Smoothing would move the peak itself toward its slower side.
    """
    (peak,) = peaks(mean[None], times)
    smooth = mean @ kernel
    components = _components_in_reach(smooth, samples @ kernel, 1, tail)
    rivals = []
    if len(components) > 1:
        rivals = _tops(np.tile(smooth, (len(components), 1)), times, components).tolist()
    return _with_interval(peak, peaks(samples, times), tail, rivals)


def difference(first: Latency, second: Latency, tail: float) -> Latency:
    """The ``first`` less the ``second``, whose samples hold the same subjects."""
    widest = []
    # Where the component itself is in doubt, the difference may be any that both intervals allow.
    if first.has_rivals or second.has_rivals:
        widest = [first.lower - second.upper, first.upper - second.lower]
    estimate, samples = first.estimate - second.estimate, first.samples - second.samples
    return _with_interval(estimate, samples, tail, widest)
