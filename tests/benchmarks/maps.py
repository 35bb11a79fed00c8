"""How well the maps of partial RDMs agree with the complete ones, and how far their errors hold."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from common import ALONE, bar, complete_sets, in_processes, load, main, single_cases
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import smacof

import rsa_complete as rc
from rsa_complete.core.options import Options
from rsa_complete.learners.maps.stress import relax
from rsa_complete.methods import mds


def _sklearn_distances(partial):
    """What sklearn.manifold.MDS computes: the best of four SMACOF runs."""
    filled = squareform(np.maximum(rc.complete(partial), 0))
    return pdist(smacof(filled, n_components=2, n_init=4, eps=1e-6, random_state=0)[0])


METHODS = {
    "embed": lambda partial: pdist(rc.embed(partial, **ALONE)),
    "geometric + scikit-learn": _sklearn_distances,
    "mds": lambda partial: mds._fill_connected(partial, Options("mds").n_components),
}


def _score_set(name):
    rows = []
    for share in (0.5, 0.8):
        for truth, partial in single_cases(name, [share]):
            scores = {m: np.corrcoef(f(partial), truth)[0, 1] for m, f in METHODS.items()}
            rows.append({"set": name, "missing": share, **scores})
    return pd.DataFrame(rows)


def agreement():
    """Pearson's r of a two-dimensional map's distances with the complete RDM, on the real sets."""
    cells = pd.concat(in_processes(_score_set, complete_sets())).groupby(["missing", "set"]).mean()
    means = cells.groupby("missing").mean()
    print(cells.round(3).to_string(), means.round(3), sep="\n")
    leads = cells["embed"] - cells.drop(columns="embed").max(axis=1)
    print(f"ahead of both in {(leads > 0).sum()} of {len(leads)}; worst {leads.min():+.3f}")
    return bar("embed agrees best at both shares", (means.idxmax(axis=1) == "embed").all())


def _coverage(case):
    n, n_dims, noise, share = case
    inside = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth = pdist(rng.normal(size=(n, n_dims)) / np.arange(1, n_dims + 1) ** 0.5)
        noisy = truth + noise * truth.std() * rng.normal(size=len(truth))
        partial = rc.evaluation.hide_pairs(noisy, share, random_state=seed)
        points, covariance = (own.values for own in rc.embed(partial, return_cov=True, **ALONE))
        right = relax(points, truth, 500)  # the noise-free RDM's map, in the same local minimum
        right -= right.mean(axis=0)
        errors = right @ orthogonal_procrustes(right, points)[0] - points
        squares = np.einsum("ij,ijk,ik->i", errors, np.linalg.inv(covariance), errors)
        inside.append(squares < -2 * np.log(0.1))
    return np.mean(inside)


def ellipses():
    """The share of 90% ellipses that hold the point of the noise-free, complete RDM."""
    cases = [(n, d, s, m) for n in (20, 60) for d in (2, 6) for s, m in [(0.5, 0), (0.3, 0.6)]]
    found = in_processes(_coverage, cases)
    print(pd.DataFrame(cases, columns=["n", "dims", "noise", "missing"]).assign(covered=found))
    return bar("they hold 80 to 97%", min(found) > 0.8 and max(found) < 0.97)


N_STUDIES = 30  # of each design
POPULATION = 2000  # simulated people, whose mean RDM is the truth


class Design(NamedTuple):
    """A group study. ``real`` names a set whose people take the place of simulated ones."""

    subjects: int
    missing: float
    gaps: str = "random"  # a pattern of hide_pairs; after "same ", one mask for everyone
    dims: int = 2
    noise: float = 0.5  # on each pair, in SDs of the distances
    individuality: float = 0.3  # the shift of each point, in SDs of the points
    scales: float = 0.0  # the SD of the subjects' log scales
    sessions: int = 1
    real: str = ""

    def __str__(self):
        changed = {k: v for k, v in self._asdict().items() if v != self._field_defaults.get(k)}
        return ", ".join(f"{name} {value}" for name, value in changed.items())


def _population(design, rng):
    """The complete RDMs ``(n_people, n_sessions, n_pairs)`` of everyone who could take part."""
    if design.real:
        return load(design.real)[:, None]
    spreads = 1 / np.arange(1, design.dims + 1) ** 0.5
    shared = spreads * rng.normal(size=(20, design.dims))
    shifts = design.individuality * spreads * rng.normal(size=(POPULATION, *shared.shape))
    own = np.array([pdist(shared + shift) for shift in shifts])[:, None]
    noise = rng.normal(size=(POPULATION, design.sessions, own.shape[-1]))
    scales = np.exp(design.scales * rng.normal(size=(POPULATION, 1, 1)))
    return scales * (own + design.noise * pdist(shared).std() * noise)


def _group_coverage(design, seed):
    """The share of one study's ellipses that hold the point of the population's map."""
    rng = np.random.default_rng(seed)
    population = _population(design, rng)
    sample = population[rng.integers(len(population), size=design.subjects)]
    pattern = design.gaps.removeprefix("same ")
    masked = sample if pattern == design.gaps else sample[0, 0]
    masked = rc.evaluation.hide_pairs(masked, design.missing, pattern, random_state=seed)
    data = xr.DataArray(sample + 0 * masked, dims=("subject", "session", "pair"))

    found = rc.embed(data, over=["subject", "session"], return_cov=True, random_state=seed, **ALONE)
    points, covariance = (own.values for own in found)
    placed = ~np.isnan(points[:, 0])
    right = rc.embed(population.mean(axis=(0, 1)), **ALONE).values[placed]
    right -= right.mean(axis=0)
    errors = right @ orthogonal_procrustes(right, points[placed])[0] - points[placed]
    squares = np.einsum("ij,ijk,ik->i", errors, np.linalg.inv(covariance[placed]), errors)
    return np.mean(squares[~np.isnan(squares)] < -2 * np.log(0.1))


def _design_coverage(design):
    shares = [_group_coverage(design, seed) for seed in range(N_STUDIES)]
    return np.mean(shares), np.std(shares, ddof=1) / np.sqrt(N_STUDIES)


def _hold_for_groups(designs):
    found = in_processes(_design_coverage, designs)
    for design, (share, error) in zip(designs, found, strict=True):
        print(f"{share:.1%} +- {error:.1%}  {design}")
    is_near = [abs(share - 0.9) < 0.05 + 2 * error for share, error in found]
    return bar("they hold 85 to 95%, within two standard errors", all(is_near))


SIMULATED_GROUPS = [
    Design(6, 0),
    Design(6, 0.8),
    Design(20, 0.8),
    Design(40, 0.5),
    Design(6, 0, dims=6),
    Design(6, 0.8, dims=6),
    Design(20, 0.5, dims=6),
    Design(40, 0.8, dims=6),
    Design(12, 0.5, noise=0.05, individuality=0.05),
    Design(12, 0.8, noise=0.05),
    Design(12, 0.5, noise=1.5),
    Design(12, 0.5, scales=0.5),
    Design(300, 0.985, "scattered"),
    Design(8, 0.5, sessions=3),
    Design(12, 0.75, "subset"),
    Design(30, 0.75, "subset", dims=6),
    Design(6, 0.5, "same random"),
    Design(20, 0.7, "same random"),
    Design(20, 0.7, "same random", dims=6),
    Design(20, 0.5, "same random", noise=0.05, individuality=0.05),
    Design(20, 0.3, "same block", dims=6),
]
NOT_AT_RANDOM = Design(20, 0.5, "largest", dims=6)  # no resampling can see this bias
REAL_GROUPS = [
    Design(8, 0.8, real="nosofsky_rocks30"),
    Design(20, 0.5, real="nosofsky_rocks30"),
    Design(40, 0, real="nosofsky_rocks30"),
    Design(20, 0.75, "subset", real="nosofsky_rocks30"),
    Design(20, 0.6, "same random", real="nosofsky_rocks30"),
    Design(400, 0.99, "scattered", real="nosofsky_rocks30"),
    Design(6, 0, real="leuven_mammal"),
    Design(20, 0.5, real="leuven_mammal"),
    Design(12, 0.5, real="lee_faces25"),
]


def group_ellipses():
    """The share of a group's 90% ellipses that hold the point of the population's mean RDM."""
    held = _hold_for_groups(SIMULATED_GROUPS)
    print(f"{_design_coverage(NOT_AT_RANDOM)[0]:.1%}, with no target, for {NOT_AT_RANDOM}")
    return held


def real_group_ellipses():
    """The same for people who are drawn with replacement from a real set."""
    return _hold_for_groups(REAL_GROUPS)


if __name__ == "__main__":
    main(__doc__, agreement, ellipses, group_ellipses, real_group_ellipses)
