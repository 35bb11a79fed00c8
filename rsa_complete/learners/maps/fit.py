"""Maps of RDMs: a few coordinates for each condition, their errors, and matching several maps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes, svd

from ...core.arrays import Values
from ...core.options import Options
from ...core.threads import map_threads, portion
from ..scaling import unit_free
from ..single.embedding import Posterior, check_chains
from ..single.features import feature_basis, sample_with_features
from ..single.predictors import FEWEST_PAIRS, plan_chains
from .stress import classical_scaling, least_stress, relax

# The relative change in stress at which a map is done. Chosen: the points then move by less than a
# plot can show.
TOLERANCE = 1e-7
# The errors of a map come from this many chains, with this many draws each. Chosen, for accuracy
# against time.
N_ERROR_CHAINS = 4
DRAWS_PER_CHAIN = 15
ROUNDS = 20  # of matching the maps to their mean. Chosen.


class Map(NamedTuple):
    """One map, or a stack of them. Conditions that it lacks are NaN."""

    points: Values  # (..., n, d)
    covariance: Values  # (..., n, d, d), of each point
    spanned: Values  # (..., d, d): the points' products through the RDM's whole configuration

    @property
    def explained(self) -> Values:
        """The share ``(..., d)`` of that configuration's variance which each axis adds."""
        points = np.nan_to_num(self.points)
        products = points.swapaxes(-1, -2) @ points
        by_first_axes = []
        for k in range(1, points.shape[-1] + 1):
            # The R^2 of a regression of the whole configuration on the first k axes.
            inverse = np.linalg.pinv(products[..., :k, :k], rcond=1e-10)
            explained = np.sum(inverse * self.spanned[..., :k, :k], axis=(-1, -2))
            by_first_axes.append(explained)
        return np.diff(np.stack(by_first_axes, axis=-1), prepend=0)

    def turned(self, rotation: Values) -> Map:
        """The same in other axes, ``(..., d, d)``."""
        back = rotation.swapaxes(-1, -2)
        covariance = back[..., None, :, :] @ self.covariance @ rotation[..., None, :, :]
        return Map(self.points @ rotation, covariance, back @ self.spanned @ rotation)


def _draw_errors(observed: Values, options: Options) -> Values:
    """``(n_draws, n_pairs)``: how the noise-free RDM may depart from its estimate."""
    steps = plan_chains(len(observed)).steps
    guide = feature_basis(options.features)

    def run_chain(chain: int) -> Posterior:
        rng = np.random.default_rng([options.seed, chain])
        return sample_with_features(
            observed, steps, rng, options.features, guide, n_draws=DRAWS_PER_CHAIN
        )

    chains = map_threads(run_chain, range(N_ERROR_CHAINS), options.n_threads)
    if not np.isnan(observed).any():  # or else the fill has said so
        check_chains(chains)
    draws = np.concatenate([chain.draws for chain in chains])
    return draws - draws.mean(axis=0)


def _covariance(points: Values, observed: Values, filled: Values, options: Options) -> Values:
    """``(n, d, d)``: the scatter of the maps of posterior draws, once they are turned to match."""

    def departure(error: Values) -> Values:
        moved = relax(points, np.maximum(filled + error, 0), 50, TOLERANCE)
        moved -= moved.mean(axis=0)
        return moved @ orthogonal_procrustes(moved, points)[0] - points

    with portion(0.5):
        errors = _draw_errors(observed, options)
    with portion(0.5):
        departures = np.array(map_threads(departure, list(errors), options.n_threads))
    return np.einsum("sij,sik->ijk", departures, departures) / len(departures)


def fit_map(
    observed: Values, filled: Values, n_dims: int, options: Options, with_errors: bool
) -> Map:
    """The map of a whole ``(n_pairs,)``, of which the ``observed`` pairs were measured."""
    distances, unit = unit_free(np.maximum(filled, 0))
    whole = classical_scaling(distances)
    found = least_stress(whole, distances, n_dims, TOLERANCE)
    points = np.zeros((len(whole), n_dims))  # a few conditions may not need all the axes
    points[:, : found.shape[1]] = found - found.mean(axis=0)
    along = whole.T @ points
    spanned = along.T @ along / (np.sum(whole**2) or 1.0)

    covariance = np.full((*points.shape, n_dims), np.nan)
    if with_errors and unit and np.count_nonzero(~np.isnan(observed)) >= FEWEST_PAIRS:
        scaled, own_unit = unit_free(observed)
        covariance = _covariance(points, scaled * (own_unit / unit), distances, options)
    return Map(unit * points, unit**2 * covariance, unit**2 * spanned)


def _matching(points: Values, target: Values) -> tuple[Values, Values]:
    """The rotation and the shift that bring ``(n, d)`` points closest to the target."""
    n_dims = points.shape[1]
    in_both = ~np.isnan(points + target).any(axis=1)
    if not in_both.any():
        return np.eye(n_dims), np.zeros(n_dims)
    points = points[in_both]
    target = target[in_both]
    own_centre = points.mean(axis=0)
    centre = target.mean(axis=0)
    rotation, _ = orthogonal_procrustes(points - own_centre, target - centre)
    return rotation, centre - own_centre @ rotation


def _principal_axes(points: Values) -> Values:
    """The rotation that puts the longest axis first, and each one's farthest point above zero."""
    centred = points - points.mean(axis=0)
    rotation = svd(centred.T @ centred)[0]
    turned = centred @ rotation
    farthest_point = np.abs(turned).argmax(axis=0)
    farthest = turned[farthest_point, np.arange(len(rotation))]
    return rotation * np.where(farthest < 0, -1, 1)


def match_maps(maps: Map) -> tuple[Map, Values]:
    """Generalised Procrustes analysis (Gower, 1975) of ``(n_maps, n, d)``, without rescaling.

    Returns the turned maps, and the ``(n_maps, 1, d)`` shifts that maps of subsets need on top.
    """
    is_placed = ~np.isnan(maps.points[..., :1])
    n_maps_with = is_placed.sum(axis=0)
    fullest = np.argmax(is_placed.sum(axis=(1, 2)))
    mean = maps.points[fullest]
    n_rounds = ROUNDS if len(maps.points) > 1 else 1
    for _ in range(n_rounds):
        matches = [_matching(own, mean) for own in maps.points]
        rotations = np.array([rotation for rotation, _ in matches])
        shifts = np.array([shift for _, shift in matches])[:, None]
        total = np.nansum(maps.points @ rotations + shifts, axis=0)
        mean = total / np.where(n_maps_with > 0, n_maps_with, np.nan)
    if not n_maps_with.any():
        return maps, shifts

    placed = mean[n_maps_with[:, 0] > 0]
    principal = _principal_axes(placed)
    shifts = (shifts - placed.mean(axis=0)) @ principal
    return maps.turned(rotations @ principal), shifts
