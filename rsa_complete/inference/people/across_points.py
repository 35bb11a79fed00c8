"""A contrast's statistic and its shuffles at one point, and their correction across the points."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from ...adapters.containers.models import MODEL
from ...core.arrays import Indices, Values
from ...errors import plural, warn
from ..corrections.p_values import PointTest, p_values, tally
from ..corrections.shared import draw_errors
from ..corrections.shuffled import Shuffled
from ..corrections.signs import draw_signs
from ..measures.sums import ratio
from ..study.blocks import whole_map
from .fit_differences import ALPHA, estimate_contrasts
from .layouts import Layout

# The user never sees these. The last says whether noise or scales could explain a difference.
ORDER, SHUFFLED, DOUBTED = "<order>", "<shuffled>", "<doubted>"


class Flips(NamedTuple):
    """The random signs of a test, which every point shares."""

    n_permutations: int
    seed: int


def _as_z(p_values: Values, differences: Values) -> Values:
    """Two-sided p-values as z-scores. They have a sign if ``(n_contrasts, ...)`` has only one."""
    sign = np.sign(differences[0]) if len(differences) == 1 else 1
    return -sign * scipy.special.ndtri(np.clip(p_values, 1e-300, 1) / 2)


def flipped_differences(
    fits: Values,
    layout: Layout,
    people: Indices,
    found: dict[str, Values],
    patterns: Values,
    flips: Flips,
) -> Values:
    """The z-scores ``(1 + n_permutations, n_models)`` of the differences that were ``found``.

    Each person's departure from the null model gets a random sign. This wild bootstrap lets groups
    differ in their scatter (Liu, 1988). ``fits`` are ``(n_subjects, n_cells,
    n_models)``, and ``patterns`` are the `error_patterns` of any shared error.
    """
    held = layout.held.reshape(-1, layout.held.shape[2])
    flat = fits.reshape(len(held), -1)
    departures = (flat - held @ (np.linalg.pinv(held) @ flat)).reshape(fits.shape)
    signs = draw_signs(people.max() + 1, *flips)[:, people]
    flipped = departures[:, :, None] * signs.T[:, None, :, None]

    weights = layout.contrast_weights
    own = estimate_contrasts(flipped.reshape(*fits.shape[:2], -1), layout, weights)
    t = ratio(own.difference, np.sqrt(own.variance))
    z = -np.sign(t) * scipy.special.ndtri(np.maximum(scipy.special.stdtr(own.dof, -abs(t)), 1e-300))
    z = z.reshape(len(weights), len(signs), -1)

    shares = ratio(found["shared_variance"], found["sem"] ** 2)
    for contrast in np.flatnonzero(shares.any(axis=1)).tolist():
        errors = draw_errors(patterns, range(len(signs)), flips.seed + contrast)
        z[contrast] = (
            np.sqrt(1 - shares[contrast]) * z[contrast] + np.sqrt(shares[contrast]) * errors
        )

    bonferroni = 2 * len(z) * scipy.special.ndtr(-np.abs(z).max(axis=0))
    scores = _as_z(bonferroni, z)
    scores[0] = _as_z(found["p_value"], found["difference"])
    return scores


def _corrected(packed: Values, *, test: PointTest, n_tests: int, dof: float | None) -> Values:
    """The `PointTest.variables`, from each point's doubts, p-values and shuffles."""
    is_doubted, uncorrected, scores = np.split(packed, [1, 1 + n_tests], axis=1)
    shuffled = Shuffled.of(scores.reshape(len(scores), -1, n_tests).swapaxes(0, 1), dof)
    found = tally(shuffled, test, n_threads=1)._replace(p_uncorrected=uncorrected)
    corrected = p_values(found, test)
    if n_doubted := np.sum(np.any((is_doubted == 1) & (corrected["p_value"] <= ALPHA), axis=1)):
        warn(
            f"At {plural(int(n_doubted), 'significant point')}, the difference may come from "
            "unequal noise or from the use of the scale. Run the contrast on the significant "
            "points without correction=, and its warnings will say more."
        )
    return np.hstack(list(corrected.values()))


def with_correction(found: xr.Dataset, test: PointTest) -> xr.Dataset:
    """The result of a contrast, with its ``p_value`` corrected by way of the `SHUFFLED`."""
    uncorrected, shuffled = found["p_value"], found[SHUFFLED]
    has_models = MODEL in uncorrected.dims
    n_tests = found.sizes[MODEL] if has_models else 1
    points = uncorrected.shape[: uncorrected.ndim - has_models]
    parts = [own.data.reshape(*points, -1) for own in (found[DOUBTED], uncorrected, shuffled)]

    correct = partial(_corrected, test=test, n_tests=n_tests, dof=np.inf if has_models else None)
    packed = whole_map(correct, np.concatenate(parts, axis=-1), len(test.variables) * n_tests)
    found = found.drop_vars([SHUFFLED, DOUBTED])
    for number, name in enumerate(test.variables):
        values = packed[..., number * n_tests : (number + 1) * n_tests].reshape(uncorrected.shape)
        found[name] = uncorrected.dims, values.astype(int if name == "cluster" else float)
    return found
