"""Maps of RDMs: a few coordinates for each condition, their errors, and matching several maps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes, svd

from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import map_threads, portion
from .embedding import Posterior, check_chains
from .features import feature_basis, sample_with_features
from .scaling import unit_free
from .single import FEWEST_PAIRS, plan_chains
from .stress import classical_scaling, least_stress, relax

TOLERANCE = 1e-7  # of the stress; the points then move by less than a plot can show
N_CHAINS, DRAWS_PER_CHAIN = 4, 15
ROUNDS = 20  # of matching the maps to their mean


class Map(NamedTuple):
    """One map, or a stack of them. Conditions that it lacks are NaN."""

    points: Array  # (..., n, d)
    covariance: Array  # (..., n, d, d), of each point
    spanned: Array  # (..., d, d): the points' products through the RDM's whole configuration

    @property
    def explained(self) -> Array:
        """``(..., d)``: the share of that configuration's variance which each axis adds."""
        points = np.nan_to_num(self.points)
        products = points.swapaxes(-1, -2) @ points
        so_far = []
        for k in range(1, points.shape[-1] + 1):
            inverse = np.linalg.pinv(products[..., :k, :k], rcond=1e-10)
            so_far.append(np.sum(inverse * self.spanned[..., :k, :k], axis=(-1, -2)))
        return np.diff(np.stack(so_far, axis=-1), prepend=0)

    def turned(self, rotation: Array) -> Map:
        """The same in other axes, ``(..., d, d)``."""
        back = rotation.swapaxes(-1, -2)
        covariance = back[..., None, :, :] @ self.covariance @ rotation[..., None, :, :]
        return Map(self.points @ rotation, covariance, back @ self.spanned @ rotation)


def _draw_errors(observed: Array, options: Options) -> Array:
    """``(n_draws, n_pairs)``: how the noise-free RDM may depart from its estimate."""
    steps, guide = plan_chains(len(observed)).steps, feature_basis(options.features)

    def run_chain(chain: int) -> Posterior:
        rng = np.random.default_rng([options.seed, chain])
        return sample_with_features(
            observed, steps, rng, options.features, guide, n_draws=DRAWS_PER_CHAIN
        )

    chains = map_threads(run_chain, range(N_CHAINS), options.n_threads)
    if not np.isnan(observed).any():  # or else the fill has said so
        check_chains(chains)
    draws = np.concatenate([chain.draws for chain in chains])
    return draws - draws.mean(axis=0)


def _covariance(points: Array, observed: Array, filled: Array, options: Options) -> Array:
    """``(n, d, d)``: the scatter of the maps of posterior draws, once they are turned to match."""

    def departure(error: Array) -> Array:
        moved = relax(points, np.maximum(filled + error, 0), 50, TOLERANCE)
        moved -= moved.mean(axis=0)
        return moved @ orthogonal_procrustes(moved, points)[0] - points

    with portion(0.5):
        errors = _draw_errors(observed, options)
    with portion(0.5):
        departures = np.array(map_threads(departure, list(errors), options.n_threads))
    return np.einsum("sij,sik->ijk", departures, departures) / len(departures)


def fit_map(
    observed: Array, filled: Array, n_dims: int, options: Options, with_errors: bool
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


def _matching(points: Array, target: Array) -> tuple[Array, Array]:
    """The rotation and the shift that bring ``(n, d)`` points closest to the target."""
    both = ~np.isnan(points + target).any(axis=1)
    if not both.any():
        return np.eye(points.shape[1]), np.zeros(points.shape[1])
    own_centre, centre = points[both].mean(axis=0), target[both].mean(axis=0)
    rotation = orthogonal_procrustes(points[both] - own_centre, target[both] - centre)[0]
    return rotation, centre - own_centre @ rotation


def _principal_axes(points: Array) -> Array:
    """The rotation that puts the longest axis first, and each one's farthest point above zero."""
    centred = points - points.mean(axis=0)
    rotation = svd(centred.T @ centred)[0]
    turned = centred @ rotation
    farthest = turned[np.abs(turned).argmax(axis=0), np.arange(len(rotation))]
    return rotation * np.where(farthest < 0, -1, 1)


def match_maps(maps: Map) -> tuple[Map, Array]:
    """Generalised Procrustes analysis (Gower, 1975) of ``(n_maps, n, d)``, without rescaling.

    Returns the turned maps, and the ``(n_maps, 1, d)`` shifts that maps of subsets need on top.
    """
    is_placed = ~np.isnan(maps.points[..., :1])
    counts = is_placed.sum(axis=0)
    mean = maps.points[np.argmax(is_placed.sum(axis=(1, 2)))]
    for _ in range(ROUNDS if len(maps.points) > 1 else 1):
        matches = [_matching(own, mean) for own in maps.points]
        rotations = np.array([rotation for rotation, _ in matches])
        shifts = np.array([shift for _, shift in matches])[:, None]
        mean = np.nansum(maps.points @ rotations + shifts, axis=0) / np.where(
            counts, counts, np.nan
        )
    if not counts.any():
        return maps, shifts
    known = mean[counts[:, 0] > 0]
    principal = _principal_axes(known)
    return maps.turned(rotations @ principal), (shifts - known.mean(axis=0)) @ principal
