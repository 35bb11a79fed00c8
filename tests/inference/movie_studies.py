"""Movies with a known truth, for the tests and the benchmark of time courses."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import pdist, squareform
from scipy.stats import zscore

GAPS = ("complete", "own gaps", "one mask", "gaps in the model")


def as_movie(vectors, time=None):
    """``(n_subjects, n_times, n_pairs)`` as a labelled DataArray of squares."""
    n = len(squareform(np.zeros(vectors.shape[-1])))
    first, second = np.triu_indices(n, 1)
    squares = np.zeros((*vectors.shape[:2], n, n))
    squares[..., first, second] = squares[..., second, first] = vectors
    time = 10.0 * np.arange(vectors.shape[1]) if time is None else time
    coords = {"subject": [f"s{k}" for k in range(len(vectors))], "time": time}
    return xr.DataArray(squares, coords, ("subject", "time", "condition_a", "condition_b"))


def geometry(rng, n_conditions=12, n_dims=3):
    return zscore(pdist(rng.normal(size=(n_conditions, n_dims))))


def smooth_noise(rng, shape, width=2.0):
    """Noise ``(n_subjects, n_times, n_pairs)`` with an SD of one, which lasts a few points."""
    noise = gaussian_filter1d(rng.normal(size=shape), width, axis=1, mode="wrap")
    return noise / noise.std()


def bump(n_times, peak, width):
    return np.exp(-0.5 * ((np.arange(n_times) - peak) / width) ** 2)


def simulated(rng, n_subjects=16, n_times=40, n_conditions=12):
    """Noisy RDMs that share an early pattern and a lasting one. The latter is returned too."""
    early, lasting = geometry(rng, n_conditions), geometry(rng, n_conditions)
    rising = np.clip(np.linspace(-1, 3, n_times), 0, 1)
    shared = np.outer(bump(n_times, n_times / 3, n_times / 12), early) + np.outer(rising, lasting)
    gains = rng.uniform(0.5, 1.5, (n_subjects, 1, 1))
    return 10 + gains * shared + smooth_noise(rng, (n_subjects, *shared.shape)), lasting


def residual(model, covariate=None):
    held = np.column_stack([np.ones(len(model)), *([] if covariate is None else [covariate])])
    return model - held @ np.linalg.lstsq(held, model, rcond=None)[0]


def with_random_signs(rng, vectors, model, covariate=None):
    """The RDMs with each subject's (partial) fit to the model given a random sign."""
    direction = residual(model, covariate)
    direction /= np.linalg.norm(direction)
    is_flipped = rng.random((len(vectors), 1, 1)) < 0.5
    return vectors - 2 * is_flipped * (vectors @ direction)[..., None] * direction


def with_gaps(rng, vectors, model, kind, share=0.4):
    """The RDMs and the model, with gaps of one of the kinds in `GAPS`."""
    n_masks = {"own gaps": len(vectors), "one mask": 1}.get(kind, 0)
    n_pairs = vectors.shape[-1]
    hidden = rng.random((max(n_masks, 1), 1, n_pairs)).argsort(axis=-1) < share * n_pairs
    if kind == "gaps in the model":
        return vectors, np.where(hidden[0, 0], np.nan, model)
    return np.where(hidden & (n_masks > 0), np.nan, vectors), model
