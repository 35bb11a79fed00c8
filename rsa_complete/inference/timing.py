"""When a model's fit sets in, and when it peaks."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import Mask, Values
from ..core.options import RandomState, as_seed, check_count, check_level
from ..errors import show_some, warn
from .corrections.p_values import PointTest, p_values, tally
from .corrections.signs import flipped_t
from .estimates.latencies import (
    best_width,
    earliest_onset,
    onsets,
    peaks,
    rival_peaks,
    smoother,
    tail_of,
)
from .measures.sums import mean_of_defined, ratio
from .study.blocks import COMPARISON, comparisons
from .study.provenance import PROVENANCE, Provenance
from .study.request import check_samples
from .study.time_courses import FEWEST_TIMES, TimeCourses, open_time_courses

LATENCIES = ("onset", "peak")
# A model has a peak to speak of if a test of its highest point gives a p-value this low. Chosen.
ALPHA = 0.05
N_FLIPS = 999


class Latencies(NamedTuple):
    """Each array is ``(2, n_kept, n_models, ...)``, for the onset and then the peak."""

    estimates: Values
    samples: Values  # (n_samples,)
    reach: Values  # (2,): the earliest and the latest time that an interval must hold in any case

    def differences(self, tail: float) -> Latencies:
        """Those of each model less each later one."""
        first, second = np.triu_indices(self.estimates.shape[2], 1)
        # If either of two models has rival components, their difference may be any that both allow.
        has_rivals = self.reach[..., :1] < self.reach[..., 1:]
        is_open = has_rivals[:, :, first] | has_rivals[:, :, second]
        ends = np.stack(self.intervals(tail), axis=-1)
        widest = ends[:, :, first] - ends[:, :, second, ::-1]
        found = Latencies._make(own[:, :, first] - own[:, :, second] for own in self)
        return found._replace(reach=np.where(is_open, widest, found.reach))

    def intervals(self, tail: float) -> tuple[Values, Values]:
        """Their lower and upper ends."""
        lower, upper = np.quantile(self.samples, [tail, 1 - tail], axis=-1)
        return np.minimum(lower, self.reach[..., 0]), np.maximum(upper, self.reach[..., 1])


def _of_course(
    mean: Values, samples: Values, times: Values, width: float, fraction: float, tail: float
) -> Latencies:
    """Those of one ``mean`` ``(n_times,)``, and of its ``samples`` ``(n_samples, n_times)``."""
    kernel = smoother(times, width)
    smooth, smooth_samples = mean @ kernel, samples @ kernel
    rise = times, fraction, smooth_samples.std(axis=0)
    (onset,) = onsets(smooth[None], *rise)
    # Smoothing flattens a brief component, which the rough course may still show.
    of_smooth = earliest_onset(smooth, smooth_samples, times, fraction, tail)
    earlier = np.fmin(of_smooth, earliest_onset(mean, samples, times, fraction, tail))
    earliest = earlier if earlier < onset else onset
    # A sample whose course was high from the start has its onset there, or even earlier.
    of_samples = np.nan_to_num(onsets(smooth_samples, *rise), nan=times[0])

    # Smoothing would move a peak toward its slower side. It only serves to tell components apart.
    (peak,) = peaks(mean[None], times)
    first, last = rival_peaks(smooth, smooth_samples, times, tail)
    rivals = (min(first, peak), max(last, peak)) if first < last else (peak, peak)
    return Latencies(
        estimates=np.array([onset, peak]),
        samples=np.array([of_samples, peaks(samples, times)]),
        reach=np.array([(earliest, onset), rivals]),
    )


def _resample(
    courses: TimeCourses, fraction: float, tail: float, n_samples: int, seed: int
) -> tuple[Latencies, Values]:
    """The latencies of the mean fits and of their bootstrap samples, and each one's smoothing."""
    n_subjects, _, *shape = courses.values.shape
    rng = np.random.default_rng([seed, 11])
    copies = rng.multinomial(n_subjects, np.full(n_subjects, 1 / n_subjects), n_samples)

    found = Latencies._make(np.full((2, *shape, *last), np.nan) for last in ([], [n_samples], [2]))
    widths = np.full(shape, np.nan)
    for kept, model in np.ndindex(*shape):
        fits = courses.values[:, :, kept, model]
        has_fits = ~np.isnan(fits).all(axis=0)
        if has_fits.sum() < FEWEST_TIMES:
            continue
        fits, times = fits[:, has_fits], courses.times[has_fits]
        mean = mean_of_defined(fits, 0)
        samples = ratio(copies @ np.nan_to_num(fits), copies @ ~np.isnan(fits), mean)

        widths[kept, model] = width = best_width(fits, times)
        own = _of_course(mean, samples, times, width, fraction, tail)
        for of_all, part in zip(found, own, strict=True):
            of_all[:, kept, model] = part
    return found, widths


def _has_effect(courses: TimeCourses, seed: int) -> Mask:
    """``(n_kept, n_models)``: whether the fit is anywhere clearly above zero."""
    by_test = courses.values.reshape(*courses.values.shape[:2], -1)
    test = PointTest(correction="max")
    found = p_values(tally(flipped_t(by_test, N_FLIPS, seed), test, 1), test)
    return np.any(found["p_value"] <= ALPHA, axis=0).reshape(courses.values.shape[2:])


def _warn_of_doubts(courses: TimeCourses, latencies: Values, seed: int) -> None:
    """Say which models have latencies that do not mean what they seem to."""
    onset, peak = latencies
    has_effect = _has_effect(courses, seed)
    is_at_end = (peak == courses.times[0]) | (peak == courses.times[-1])
    doubts = {
        "is nowhere clearly above zero, so its latencies may be those of noise. Report none.": (
            ~has_effect
        ),
        "is highest at an end of the times, so its true peak may lie beyond. Use more times.": (
            has_effect & is_at_end
        ),
        "is high from the start, so its onset is NaN. Use earlier times, and a measure such as "
        "'corr' that is zero without an effect.": has_effect & np.isnan(onset) & ~is_at_end,
    }
    for words, applies in doubts.items():
        if applies.any():
            names = courses.kept[MODEL].values[applies.any(axis=0)]
            start = "The" if len(applies) == 1 else "In some of the courses, the"
            warn(f"{start} fit of {show_some(names)} {words}")


def _labelled(kept: xr.DataArray, found: Latencies, tail: float) -> xr.Dataset:
    """The result, with the dims and labels of ``kept``."""
    labelled = xr.Dataset(coords=kept.coords)
    labelled.coords.update(comparisons(kept[MODEL].values.tolist()))
    kinds = ("", MODEL, found), ("_difference", COMPARISON, found.differences(tail))
    for kind, dim, own in kinds:
        ends = zip(("", "_lower", "_upper"), (own.estimates, *own.intervals(tail)), strict=True)
        for (number, name), (end, values) in product(enumerate(LATENCIES), ends):
            shaped = values[number].reshape(*kept.shape[:-1], values.shape[-1])
            labelled[name + kind + end] = (*kept.dims[:-1], dim), shaped
    return labelled


def latency(
    fits: xr.DataArray,
    *,
    fraction: float = 0.5,
    level: float = 0.95,
    n_samples: int = 2000,
    along: str | None = None,
    subject: str | None = None,
    random_state: RandomState = 0,
) -> xr.Dataset:
    """When each model's mean fit sets in and peaks, and whether one model is earlier than another.

    The peak is the time of the highest mean fit, and the onset is when the fit rose through half
    that height. Both are interpolated. Unlike the first significant point, this onset does not move
    earlier with more subjects. For the onset, a rough course is smoothed first, by half the
    width that best predicts a left-out subject.

    The intervals come from resampling subjects, so they hold for these conditions,
    and for the pairs that a model has. You are warned if a fit is nowhere clearly above zero.

    Parameters
    ----------
    fits : DataArray, dims such as (subject, time, model)
        From `compare`, or a variable of `regress`. A subject's sessions are averaged, and other
        dims are kept. To look within a window, select it first.
    fraction : float
        Of the peak's height, at which the onset is taken.
    level : float
        Of the intervals.
    n_samples : int
        Of the bootstrap.
    along, subject : str, optional
        The dims or labels of the times and of the subjects, if their names do not show that.
    random_state : int, Generator or None

    Returns
    -------
    Dataset, in the units of the times
        With dims ``(..., "model")``: ``onset`` and ``peak``. With dims ``(..., "comparison")``:
        ``onset_difference`` and ``peak_difference``, of ``model_a`` less ``model_b``. Each of these
        has an interval, as from ``peak_lower`` to ``peak_upper``. That of a peak also holds any
        other local peak that is not clearly lower. ``smoothing`` is the SD of each Gaussian.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray as xr
    >>> import rsa_complete as rc
    >>> time = np.arange(0, 400, 10)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, (12, 40))
    >>> triangle = np.interp(time, [100, 200, 300], [0, 0.5, 0])
    >>> fits = xr.DataArray(triangle + noise, {"subject": range(12), "time": time})
    >>> found = rc.inference.latency(fits)
    >>> round(found["onset"].item(), -1), round(found["peak"].item(), -1)
    (150.0, 200.0)
    """
    if not isinstance(fits, xr.DataArray):
        raise TypeError(
            "latency needs each subject's fits as a DataArray. Pass the result of compare, or a "
            "variable of regress, such as its 'partial_correlation'."
        )
    if not 0 < fraction < 1:
        raise ValueError(f"fraction must lie between 0 and 1, as in 0.5, not {fraction!r}.")
    check_level(level)
    check_count("n_samples", n_samples, least=2)
    seed = as_seed(random_state)
    courses = open_time_courses(fits, along, subject)
    check_samples("n_samples", n_samples, len(courses.times) + courses.kept.size)

    tail = tail_of(level, len(courses.values))
    latencies, widths = _resample(courses, fraction, tail, n_samples, seed)
    _warn_of_doubts(courses, latencies.estimates, seed)
    found = _labelled(courses.kept, latencies, tail)
    found.attrs = {"along": str(courses.along), "fraction": fraction, "level": level}
    found["smoothing"] = courses.kept.dims, widths.reshape(courses.kept.shape)

    settings = {"fraction": fraction, "level": level, "n_samples": n_samples, "random_state": seed}
    of_test = {"fits": fits.encoding.get(PROVENANCE), "window": courses.times[[0, -1]].tolist()}
    of_test["smoothing"] = float(np.fmax.reduce(widths, axis=None, initial=0))
    facts = Provenance("latency", "", settings, courses.kept[MODEL].values.tolist(), 0, 0)
    found.encoding[PROVENANCE] = replace(facts, n_subjects=len(courses.values), of_test=of_test)
    return found
