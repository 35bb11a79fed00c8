"""When a model's fit sets in, and when it peaks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import Counts, Mask, Values
from ..core.options import Names, RandomState, as_seed, check_count, check_level
from ..errors import show_some, warn
from .corrections.p_values import PointTest, p_values, tally
from .corrections.signs import flipped_t
from .estimates.latencies import (
    Latency,
    best_width,
    difference,
    find_onset,
    find_peak,
    smoother,
    tail_of,
)
from .measures.sums import mean_of_defined, ratio
from .study.labelling import COMPARISON, comparisons
from .study.provenance import PROVENANCE, Provenance
from .study.request import check_samples
from .study.time_courses import FEWEST_TIMES, TimeCourses, open_time_courses

# A model has a peak to speak of if a test of its highest point gives a p-value this low. Chosen.
ALPHA = 0.05
N_FLIPS = 999


def _of_course(
    fits: Values, times: Values, copies: Counts, fraction: float, tail: float
) -> tuple[Latency, Latency, float]:
    """The onset, the peak and the smoothing of the mean of ``fits`` ``(n_subjects, n_times)``.

    Each bootstrap sample holds so many ``copies`` ``(n_samples, n_subjects)`` of each subject.
    """
    has_fits = ~np.isnan(fits).all(axis=0)
    if has_fits.sum() < FEWEST_TIMES:
        unknown = Latency(np.nan, np.nan, np.nan, np.full(len(copies), np.nan))
        return unknown, unknown, np.nan
    fits, times = fits[:, has_fits], times[has_fits]
    mean = mean_of_defined(fits, 0)
    samples = ratio(copies @ np.nan_to_num(fits), copies @ ~np.isnan(fits), mean)

    width = best_width(fits, times)
    kernel = smoother(times, width)
    onset = find_onset(mean, samples, times, kernel, fraction, tail)
    return onset, find_peak(mean, samples, times, kernel, tail), width


def _estimate(
    courses: TimeCourses, fraction: float, tail: float, n_samples: int, seed: int
) -> dict[str, Values]:
    """The variables of the result, each ``(n_kept, n_models)`` or ``(n_kept, n_comparisons)``."""
    n_subjects, _, n_kept, _ = courses.values.shape
    rng = np.random.default_rng([seed, 11])
    copies = rng.multinomial(n_subjects, np.full(n_subjects, 1 / n_subjects), n_samples)

    rows = defaultdict(list)
    for kept in range(n_kept):
        by_model = np.moveaxis(courses.values[:, :, kept], -1, 0)
        each = [_of_course(fits, courses.times, copies, fraction, tail) for fits in by_model]
        onsets, peaks, widths = zip(*each, strict=True)

        latencies: dict[str, Sequence[Latency]] = {"onset": onsets, "peak": peaks}
        for name in ("onset", "peak"):
            pairs = combinations(latencies[name], 2)
            latencies[f"{name}_difference"] = [difference(*pair, tail) for pair in pairs]
        for name, found in latencies.items():
            rows[name].append([own.estimate for own in found])
            rows[f"{name}_lower"].append([own.lower for own in found])
            rows[f"{name}_upper"].append([own.upper for own in found])
        rows["smoothing"].append(list(widths))
    return {name: np.array(own) for name, own in rows.items()}


def _has_effect(courses: TimeCourses, seed: int) -> Mask:
    """``(n_kept, n_models)``: whether the fit is anywhere clearly above zero."""
    by_test = courses.values.reshape(*courses.values.shape[:2], -1)
    test = PointTest(correction="max")
    found = p_values(tally(flipped_t(by_test, N_FLIPS, seed), test, 1), test)
    return np.any(found["p_value"] <= ALPHA, axis=0).reshape(courses.values.shape[2:])


def _warn_of_doubts(courses: TimeCourses, onset: Values, peak: Values, seed: int) -> None:
    """Say which models have latencies that do not mean what they seem to."""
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


def _labelled(kept: xr.DataArray, variables: dict[str, Values]) -> xr.Dataset:
    """The result, with the dims and labels of ``kept``."""
    labelled = xr.Dataset(coords=kept.coords)
    labelled.coords.update(comparisons(kept[MODEL].values.tolist()))
    for name, values in variables.items():
        dims = (*kept.dims[:-1], COMPARISON if "difference" in name else MODEL)
        labelled[name] = dims, values.reshape(*kept.shape[:-1], values.shape[-1])
    return labelled


def latency(
    fits: xr.DataArray,
    *,
    fraction: float = 0.5,
    level: float = 0.95,
    n_samples: int = 2000,
    along: str | None = None,
    subject: Names = None,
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
    along : str, optional
        The dim or label of the times, if its name does not show that.
    subject : str or sequence of str, optional
        As for `compare`, whose subjects are the default.
    random_state : int, Generator or None

    Returns
    -------
    Dataset, in the units of the times
        With dims ``(..., "model")``: ``onset`` and ``peak``. With dims ``(..., "comparison")``:
        ``onset_difference`` and ``peak_difference``, of ``model_a`` less ``model_b``. Each of these
        has an interval, as from ``peak_lower`` to ``peak_upper``. It also holds the latency of
        any other component that may be the true one. ``smoothing`` is the SD of each Gaussian.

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
    variables = _estimate(courses, fraction, tail, n_samples, seed)
    _warn_of_doubts(courses, variables["onset"], variables["peak"], seed)
    found = _labelled(courses.kept, variables)
    found.attrs = {"along": str(courses.along), "fraction": fraction, "level": level}

    settings = {"fraction": fraction, "level": level, "n_samples": n_samples, "random_state": seed}
    of_test = {"fits": fits.encoding.get(PROVENANCE), "window": courses.times[[0, -1]].tolist()}
    of_test["smoothing"] = float(np.fmax.reduce(variables["smoothing"], axis=None, initial=0))
    facts = Provenance("latency", "", settings, courses.kept[MODEL].values.tolist(), 0, 0)
    found.encoding[PROVENANCE] = replace(facts, n_subjects=len(courses.values), of_test=of_test)
    return found
