"""RDMs whose truth is known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..adapters import unpack_one
from ..adapters.containers.convert import labelled_array
from ..adapters.containers.squares import expand
from ..core.arrays import Array
from ..core.options import RandomState, as_seed, check_count
from ..core.pairs import check_room, check_size, pair_position, take_conditions
from ..pipeline.batch import as_rows


def _measure(points: Array, noise: float, rng: np.random.Generator) -> Array:
    """The distances ``(n_pairs,)`` between points, with noise."""
    distances = scipy.spatial.distance.pdist(points)
    return np.abs(distances + noise * distances.std() * rng.standard_normal(len(distances)))


def _names(prefix: str, count: int) -> list[str]:
    """Numbered labels that sort as text."""
    return [f"{prefix}{number:0{len(str(count))}d}" for number in range(1, count + 1)]


def _draw_points(n_conditions: int, n_dims: int, rng: np.random.Generator) -> Array:
    """Gaussian points ``(n_conditions, n_dims)``."""
    check_count("n_conditions", n_conditions, least=2)
    check_count("n_dims", n_dims)
    check_size(n_conditions)
    check_room("n_dims", n_dims, (n_conditions, n_dims))
    return rng.standard_normal((n_conditions, n_dims))


def simulate_rdm(
    n_conditions: int, n_dims: int = 2, *, noise: float = 0.0, random_state: RandomState = 0
) -> xr.DataArray:
    """Euclidean distances between Gaussian points, as in the paper's simulations.

    Parameters
    ----------
    n_conditions, n_dims : int
        How many points, and in how many dimensions.
    noise : float
        SD of the noise on each pair, relative to the SD of the distances.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    DataArray, shape (n_conditions, n_conditions)

    Examples
    --------
    >>> from rsa_complete.evaluation import simulate_rdm
    >>> simulate_rdm(32).shape
    (32, 32)
    """
    rng = np.random.default_rng(as_seed(random_state))
    vector = _measure(_draw_points(n_conditions, n_dims, rng), noise, rng)
    array = labelled_array(expand(vector, n_conditions), _names("c", n_conditions))
    return array.assign_attrs(dissimilarity_measure="euclidean")


def simulate_study(
    n_subjects: int,
    n_conditions: int,
    *,
    n_sessions: int | None = None,
    n_dims: int = 4,
    individuality: float = 0.4,
    noise: float = 0.3,
    random_state: RandomState = 0,
) -> xr.DataArray:
    """Subjects who share a geometry, each with their own shifts, scale and measurement noise.

    Parameters
    ----------
    n_subjects, n_conditions : int
        The size of the study.
    n_sessions : int, optional
        Adds a session dim. A subject's sessions differ half as much as subjects do.
    n_dims : int
        Dimensions of the shared Gaussian points.
    individuality : float
        SD of a subject's shift of each point, relative to the points' SD.
    noise : float
        SD of the noise on each pair, relative to the SD of the distances.
    random_state : int, Generator or None
        Seed. `simulate_rdm` with the same seed and ``n_dims`` gives the shared geometry.

    Returns
    -------
    DataArray, shape (n_subjects, [n_sessions,] n_conditions, n_conditions)

    Examples
    --------
    >>> from rsa_complete.evaluation import simulate_study
    >>> dict(simulate_study(8, 20, n_sessions=2).sizes)
    {'subject': 8, 'session': 2, 'condition_a': 20, 'condition_b': 20}
    """
    check_count("n_subjects", n_subjects)
    check_count("n_sessions", 1 if n_sessions is None else n_sessions)
    rng = np.random.default_rng(as_seed(random_state))
    shared = _draw_points(n_conditions, n_dims, rng)
    one_subject = (n_sessions or 1, n_conditions, n_conditions)
    if n_sessions:
        check_room("n_sessions", n_sessions, one_subject)
    check_room("n_subjects", n_subjects, (n_subjects, *one_subject))
    drift = individuality / 2 if n_sessions else 0.0

    def subject() -> list[Array]:
        scale = np.exp(0.2 * rng.standard_normal())
        points = shared + individuality * rng.standard_normal(shared.shape)
        return [
            scale * _measure(points + drift * rng.standard_normal(shared.shape), noise, rng)
            for _ in range(n_sessions or 1)
        ]

    squares = expand(np.array([subject() for _ in range(n_subjects)]), n_conditions)
    sessions = np.arange(1, squares.shape[1] + 1)
    array = labelled_array(
        squares, _names("c", n_conditions), subject=_names("s", n_subjects), session=sessions
    )
    array = array if n_sessions else array.isel(session=0, drop=True)
    return array.assign_attrs(dissimilarity_measure="euclidean")


def simulate_triplets(
    data: Any, n_trials: int, *, noise: float = 0.5, random_state: RandomState = 0
) -> pd.DataFrame:
    """Odd-one-out trials on random triplets, in which the closest pair tends to be kept together.

    Parameters
    ----------
    data : one complete RDM, or a stack ``(n_subjects, n, n)``
    n_trials : int
        For each RDM.
    noise : float
        The scale of the Gumbel noise on each distance, relative to the SD of the distances.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    DataFrame
        The items ``a``, ``b`` and ``c``, the ``odd`` one, and the ``subject``, counted from 1.

    Examples
    --------
    >>> from rsa_complete.evaluation import simulate_rdm, simulate_triplets
    >>> simulate_triplets(simulate_rdm(8), 100).shape
    (100, 5)
    """
    check_count("n_trials", n_trials)
    stack, rng = unpack_one(data), np.random.default_rng([as_seed(random_state), 6])
    rows, names = as_rows(np.asarray(stack.values)), pd.Index(stack.labels.conditions)
    if len(names) < 3 or np.isnan(rows).any():
        raise ValueError("Triplets need a complete RDM of three or more conditions.")
    check_room("n_trials", n_trials, (len(rows), n_trials, 3))
    subject, n = np.repeat(np.arange(len(rows)), n_trials), len(names)
    a, second, third = rng.integers([0, 1, 1], [n, n, n - 1], (len(subject), 3)).T
    shown = np.transpose([a, a + second, a + third + (third >= second)]) % n
    opposite = pair_position(np.roll(shown, 1, axis=1), np.roll(shown, 2, axis=1), n)
    distances = (rows / rows.std(axis=1, keepdims=True))[subject[:, None], opposite]
    odd = np.argmin(distances - noise * rng.gumbel(size=shown.shape), axis=1)
    columns = [*shown.T, shown[np.arange(len(shown)), odd]]
    table = {name: names[own] for name, own in zip(("a", "b", "c", "odd"), columns, strict=True)}
    return pd.DataFrame({**table, "subject": subject + 1})


def simulate_arrangements(
    data: Any, sizes: Sequence[int], *, noise: float = 0.2, random_state: RandomState = 0
) -> pd.DataFrame:
    """Trials in which random items are placed on a screen, as well as two dimensions allow.

    Parameters
    ----------
    data : one complete RDM, or a stack ``(n_subjects, n, n)``
    sizes : sequence of int
        The number of items in each trial of a subject, such as ``[20] + [6] * 10``.
    noise : float
        The SD of the error in each coordinate, relative to the SD of the trial's coordinates.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    DataFrame
        A row for each ``item`` of each ``trial`` of each ``subject``, with its ``x`` and ``y``.
        Every trial fills a round screen with a diameter of one.

    Examples
    --------
    >>> from rsa_complete.evaluation import simulate_arrangements, simulate_rdm
    >>> simulate_arrangements(simulate_rdm(8), [8, 4, 4]).shape
    (16, 5)
    """
    stack, rng = unpack_one(data), np.random.default_rng([as_seed(random_state), 7])
    rows, names = as_rows(np.asarray(stack.values)), pd.Index(stack.labels.conditions)
    if np.isnan(rows).any():
        raise ValueError("Arrangements need a complete RDM. Fill its gaps first.")
    if np.ndim(sizes) != 1 or not len(sizes) or not all(3 <= k <= len(names) for k in sizes):
        raise ValueError(f"sizes must list each trial's number of items, from 3 to {len(names)}.")

    shown, positions = [], []
    for row in rows:
        for size in sizes:
            shown.append(np.sort(rng.permutation(len(names))[:size]))
            positions.append(_arrange(take_conditions(row, shown[-1]), noise, rng))
    x, y = np.concatenate(positions).T
    subject = np.repeat(np.arange(1, len(rows) + 1), sum(sizes))
    trial = np.tile(np.repeat(np.arange(1, len(sizes) + 1), sizes), len(rows))
    item = names[np.concatenate(shown)]
    return pd.DataFrame({"subject": subject, "trial": trial, "item": item, "x": x, "y": y})


def _arrange(distances: Array, noise: float, rng: np.random.Generator) -> Array:
    """``(k, 2)`` positions around the origin, for the distances between k items."""
    from ..learners.maps.stress import classical_scaling, relax  # here, as it is slow to load

    distances = distances / (np.abs(distances).max() or 1.0)
    points = relax(classical_scaling(distances)[:, -2:], distances, 30)
    points += noise * points.std() * rng.standard_normal(points.shape)
    points -= points.mean(axis=0)
    return points / (2 * np.linalg.norm(points, axis=1).max() or 1.0)
