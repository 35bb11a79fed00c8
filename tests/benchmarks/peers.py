"""General imputers, each with a small grid of settings. The best is picked on the hidden truth."""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import Ridge


def _on_square(impute, vector):
    filled = impute(squareform(vector, checks=False))
    return squareform(filled + filled.T, checks=False) / 2


def _soft_impute(matrix, share):
    """Shrink the singular values by a share of the largest, and put the observed cells back."""
    known, mean = ~np.isnan(matrix), np.nanmean(matrix)
    filled = np.where(known, matrix - mean, 0)
    penalty = share * np.linalg.norm(filled, 2)
    for _ in range(100):
        sizes, axes = np.linalg.eigh(filled)
        shrunk = np.sign(sizes) * np.maximum(np.abs(sizes) - penalty, 0)
        filled = np.where(known, filled, (axes * shrunk) @ axes.T)
    return filled + mean


def _iterative(matrix):
    imputer = IterativeImputer(
        max_iter=5, n_nearest_features=40, keep_empty_features=True, random_state=0
    )
    return imputer.fit_transform(matrix)


def _ratio_mds(vector, n_dims):
    """SMACOF with a weight of zero for the gaps, from classical scaling of the mean-filled RDM."""
    known = ~np.isnan(vector)
    weights = squareform(1.0 * known)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    centring = np.eye(len(weights)) - 1 / len(weights)
    squares = squareform(np.where(known, vector, np.nanmean(vector))) ** 2
    spectrum, axes = np.linalg.eigh(-centring @ squares @ centring / 2)
    points = (axes * np.sqrt(np.maximum(spectrum, 0)))[:, -n_dims:]

    target, last_stress = np.where(known, np.maximum(vector, 0), 0), np.inf
    for _ in range(1000):
        distances = pdist(points)
        stress = np.sum(known * (distances - target) ** 2) / np.sum(target**2)
        if last_stress - stress < 1e-6:
            break
        pulls = squareform(target / np.maximum(distances, 1e-12))
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
        last_stress = stress
    return pdist(points)


def for_one_rdm(vector):
    """Each peer's fills ``(n_pairs,)``, one for each of its settings."""
    neighbours = (KNNImputer(n_neighbors=k, keep_empty_features=True) for k in (3, 8, 20))
    return {
        "ratio MDS": [_ratio_mds(vector, n_dims) for n_dims in (2, 3, 5, 10, 15, 20)],
        "soft-impute": [
            _on_square(lambda m, s=s: _soft_impute(m, s), vector) for s in (0.02, 0.07, 0.2)
        ],
        "KNNImputer": [_on_square(own.fit_transform, vector) for own in neighbours],
        "IterativeImputer": [_on_square(_iterative, vector)],
    }


def for_a_group(rows):
    """Each peer's fills ``(n_members, n_pairs)``."""
    centre, spread = (f(rows, axis=1, keepdims=True) for f in (np.nanmean, np.nanstd))
    scores = (rows - centre) / spread
    mean = np.ma.masked_invalid(scores).mean(axis=0).filled(0)
    return {
        "z-scored group mean": [centre + spread * mean * trust for trust in (0.5, 0.75, 1)],
        "IterativeImputer": [centre + spread * _iterative(scores.T).T],
    }


def ridge_on_features(vector, features):
    """Fills from the squared differences of each feature and their distance, for each penalty."""
    first, second = np.triu_indices(len(features), 1)
    squares = (features[first] - features[second]) ** 2
    distance = np.sqrt(squares.sum(axis=1, keepdims=True))
    terms = np.hstack([squares / squares.std(), 10 * distance / distance.std()])
    known = ~np.isnan(vector)
    fits = (Ridge(10 ** (power / 2)).fit(terms[known], vector[known]) for power in range(11))
    return [fit.predict(terms) for fit in fits]
