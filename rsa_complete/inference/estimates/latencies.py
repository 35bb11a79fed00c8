"""The onset and the peak of time courses ``(k, n_times)``, and intervals from their samples."""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ..measures.sums import ratio

# The SDs of the smoothing that is tried, in steps between time points. Chosen, to span the usual.
WIDTHS = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16)
# So many standard errors above the criterion, a point is no noise. Chosen, for hundreds of points.
CLEARLY = 3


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


def onsets(courses: Values, times: Values, fraction: float, errors: Values) -> Values:
    """``(k,)``: when each course rises through this fraction of its peak; NaN if it starts higher.

    Noise may make it do so several times. The rise comes before the first point that is clearly
    higher, by its standard ``errors``. Of those, the one is taken that best parts the lower values
    from the higher ones, so that neither a blip nor a dip decides.
    """
    rows, places = np.arange(len(courses)), np.arange(len(times))
    criterion = fraction * courses.max(axis=1)
    excess = courses - criterion[:, None]

    # The running sum is lowest at the last point before that rise.
    is_clear = excess > CLEARLY * errors
    is_clear[rows, np.argmax(courses, axis=1)] = True
    is_early = places < np.argmax(is_clear, axis=1)[:, None]
    running = np.where(is_early & (excess < 0), np.cumsum(excess, axis=1), np.inf)
    before = np.argmin(running, axis=1)
    low, high = excess[rows, before], excess[rows, before + 1]
    found = times[before] + np.diff(times)[before] * ratio(-low, high - low)
    return np.where(np.isfinite(running[rows, before]) & (criterion > 0), found, np.nan)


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


def _local_peaks(course: Values) -> Indices:
    """The places at which a course is higher than on either side."""
    padded = np.pad(course, 1, constant_values=-np.inf)
    return np.flatnonzero((course > padded[:-2]) & (course >= padded[2:]))


def earliest_onset(
    course: Values, samples: Values, times: Values, fraction: float, tail: float
) -> float:
    """The rise of the first real component that is not clearly below this fraction of the peak.

    It may truly reach that level, and then the onset is its own. NaN if none is in doubt.
    """
    local, errors = _local_peaks(course), samples.std(axis=0)
    share_above = np.mean(samples[:, local] >= fraction * samples.max(axis=1, keepdims=True), 0)
    is_rival = (share_above > tail) & (course[local] > CLEARLY * errors[local])
    first = min(local[is_rival], default=len(course))
    if first == len(course) or course[first] - CLEARLY * errors[first] > fraction * course.max():
        return np.nan
    up_to_it = np.where(np.arange(len(course)) <= first, course, 0)
    return float(onsets(up_to_it[None], times, fraction, errors)[0])


def rival_peaks(course: Values, samples: Values, times: Values, tail: float) -> Values:
    """``(2,)``: the first and the last local peak that is not clearly below the highest.

    Of two peaks that nearly tie, the ``samples`` favour the one that was higher by chance. So their
    percentiles alone would too seldom reach the other.
    """
    local = _local_peaks(course)
    share_as_high = np.mean(samples[:, local] >= samples[:, [np.argmax(course)]], axis=0)
    # The highest was picked from all that are of its size, which Bonferroni's factor allows for.
    n_others = max(np.sum(course[local] > course.max() / 2) - 1, 1)
    rivals = local[share_as_high > tail / n_others]
    return _tops(np.array([course, course]), times, rivals[[0, -1]])
