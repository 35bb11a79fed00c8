"""The onset and the peak of time courses ``(k, n_times)``, and intervals from their samples."""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ..measures.sums import ratio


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


def onsets_and_peaks(courses: Values, times: Values, fraction: float) -> Values:
    """``(2, k)``: when each course last rose through this fraction of its peak, and that peak.

    The search runs back from the peak, so that noise long before it plays no part (Liesefeld,
    2018). Both are interpolated. The onset is NaN if the course was never lower.
    """
    rows, places = np.arange(len(courses)), np.arange(len(times))
    peaks = np.argmax(courses, axis=1)
    criterion = fraction * courses[rows, peaks]

    is_below = (courses < criterion[:, None]) & (places < peaks[:, None])
    before = np.max(places * is_below, axis=1)
    low, high = courses[rows, before], courses[rows, before + 1]
    step = times[before + 1] - times[before]
    onsets = times[before] + step * ratio(criterion - low, high - low)
    has_onset = is_below.any(axis=1) & (criterion > 0)
    return np.array([np.where(has_onset, onsets, np.nan), _tops(courses, times, peaks)])


def tail_of(level: float, n_subjects: int) -> float:
    """The share of the samples that lies beyond each end of a percentile interval.

    Samples of few subjects vary too little, so the ends are moved out as far as a t interval would
    need (Hesterberg, 2015).
    """
    t = scipy.special.stdtrit(n_subjects - 1, (1 - level) / 2)
    return float(scipy.special.ndtr(t * np.sqrt(n_subjects / (n_subjects - 1))))


def rival_peaks(course: Values, samples: Values, times: Values, tail: float) -> Values:
    """``(2,)``: the first and the last local peak that is not clearly below the highest.

    Of two peaks that nearly tie, the ``samples`` favour the one that was higher by chance. So their
    percentiles alone would too seldom reach the other.
    """
    padded = np.pad(course, 1, constant_values=-np.inf)
    local = np.flatnonzero((course > padded[:-2]) & (course >= padded[2:]))
    share_as_high = np.mean(samples[:, local] >= samples[:, [np.argmax(course)]], axis=0)
    # The highest was picked from all that are of its size, which Bonferroni's factor allows for.
    n_others = max(np.sum(course[local] > course.max() / 2) - 1, 1)
    rivals = local[share_as_high > tail / n_others]
    return _tops(np.array([course, course]), times, rivals[[0, -1]])
