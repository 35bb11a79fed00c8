"""How well the maps of partial RDMs agree with the complete ones, and how far their errors hold."""

import numpy as np
import pandas as pd
from common import ALONE, bar, complete_sets, in_processes, main, single_cases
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


if __name__ == "__main__":
    main(__doc__, agreement, ellipses)
