"""Small RDMs in every container, and ways to look inside them without the package."""

from copy import deepcopy

import numpy as np
import pandas as pd
import xarray as xr
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist, squareform

from rsa_complete.evaluation import hide_pairs

NAN = np.nan


def study(n_rdms=3, n=9, share=0.3, seed=0, noise=0.1):
    """Condensed ``(truth, partial)`` of subjects who share a geometry."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, 3))
    truth = np.array([pdist(points + noise * rng.normal(size=(n, 3))) for _ in range(n_rdms)])
    return truth, upper(hide_pairs(squares(truth), share, random_state=seed))


def squares(vectors):
    found = [squareform(v, checks=False) for v in vectors.reshape(-1, vectors.shape[-1])]
    return np.array(found).reshape(*vectors.shape[:-1], *found[0].shape)


def upper(matrices):
    matrices = np.asarray(matrices)
    return matrices[(..., *np.triu_indices(matrices.shape[-1], 1))]


def names(count, prefix="c"):
    return [f"{prefix}{number}" for number in range(count)]


def as_rdms(vectors, measure="euclidean", **rdm_descriptors):
    n = squares(vectors).shape[-1]
    return RDMs(
        vectors.copy(),
        measure,
        {"study": "test", "nested": {"rois": ["V1", "IT"]}},
        rdm_descriptors or {"subject": names(len(vectors), "s")},
        {"conds": names(n), "kind": np.arange(n) % 2},
    )


def as_dataarray(vectors, measure="euclidean"):
    matrices = squares(vectors)
    labels = names(matrices.shape[-1])
    coords = {"subject": names(len(vectors), "s"), "a": labels, "b": labels}
    coords["kind"] = ("a", np.arange(len(labels)) % 2)
    attrs = {"dissimilarity_measure": measure, "notes": ["kept"]}
    return xr.DataArray(matrices, coords, ("subject", "a", "b"), "rdm_data", attrs)


def _as_frames(vectors):
    return [pd.DataFrame(m, names(len(m)), names(len(m))) for m in squares(vectors)]


def _from_dataarray(array):
    return upper(array.transpose("subject", "a", "b"))


# Each container: how to put condensed rows in, and how to get them out.
CONTAINERS = {
    "vectors": (np.copy, np.asarray),
    "squares": (squares, upper),
    "masked": (np.ma.masked_invalid, lambda data: np.ma.filled(data.astype(float), NAN)),
    "frames": (_as_frames, lambda frames: upper([frame.to_numpy() for frame in frames])),
    "rdms": (as_rdms, lambda rdms: rdms.dissimilarities),
    "dataarray": (lambda v: as_dataarray(v).transpose("a", "subject", "b"), _from_dataarray),
    "condensed": (
        lambda v: xr.DataArray(v.T.copy(), dims=("pair", "subject")),
        lambda array: array.values.T,
    ),
    "dask": (lambda v: as_dataarray(v).chunk({"subject": 2, "a": 4, "b": 5}), _from_dataarray),
    "dataset": (
        lambda v: xr.Dataset({"rdm_data": as_dataarray(v), "age": ("subject", range(len(v)))}),
        lambda dataset: _from_dataarray(dataset["rdm_data"]),
    ),
}


def assert_same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


def assert_same_labels(found, given):
    """The same kind of container, alike in everything but the dissimilarities."""
    assert type(found) is type(given)
    if isinstance(given, list):
        for ours, theirs in zip(found, given, strict=True):
            assert_same_labels(ours, theirs)
    elif isinstance(given, RDMs):
        facts = [
            {name: own.shape if own is r.dissimilarities else own for name, own in vars(r).items()}
            for r in (found, given)
        ]
        np.testing.assert_equal(*facts)
    elif isinstance(given, xr.Dataset):
        assert list(found) == list(given)
        for name in given:
            assert_same_labels(found[name], given[name])
    elif isinstance(given, xr.DataArray):
        xr.testing.assert_identical(found.copy(data=given.data), given)
    elif isinstance(given, pd.DataFrame):
        assert found.index.equals(given.index) and found.columns.equals(given.columns)
    else:
        assert found.shape == given.shape


def call_without_changing(function, container, vectors, **options):
    """Run on a container, check its labels and the input, and return the condensed result."""
    wrap, unwrap = CONTAINERS[container]
    given = wrap(vectors)
    before = deepcopy(given)
    result = function(given, **options)
    assert_same_labels(result, before)
    assert_same_labels(given, before)
    assert_same(unwrap(given), unwrap(before))
    return unwrap(result)


def rmse(filled, truth, partial):
    return np.sqrt(np.mean((filled - truth)[np.isnan(partial)] ** 2))
