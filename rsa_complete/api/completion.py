"""Completing each RDM on its own."""

from __future__ import annotations

from typing import Any, Unpack, overload

import numpy as np

from ..adapters import unpack
from ..adapters.containers.arrays import from_array
from ..adapters.containers.features import with_features
from ..adapters.containers.marks import as_estimates
from ..adapters.containers.rdms import is_rdms
from ..core.arrays import Array
from ..core.options import Bounds, Dims, MethodLike, Options, RandomState, Unreachable, as_seed
from ..methods import check_features, check_method, load
from ..pipeline import batch
from ..pipeline.gaps import find_gaps, report_gaps
from ..pipeline.measures import warn_of_scale
from .signatures import Container, Numbers, SingleOptions


@overload
def complete(data: Array, method: MethodLike = ..., **options: Unpack[SingleOptions]) -> Array: ...
@overload
def complete(
    data: Numbers, method: MethodLike = ..., **options: Unpack[SingleOptions]
) -> Array: ...
@overload
def complete(
    data: Container, method: MethodLike = ..., **options: Unpack[SingleOptions]
) -> Container: ...
def complete(
    data: Any,
    method: MethodLike = "geometric",
    *,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    n_components: int = 2,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Fill the missing pairs of each RDM from its own observed pairs.

    Parameters
    ----------
    data : RDMs, DataArray, Dataset, ndarray, DataFrame, or a list of those
        Dissimilarities, with NaN (or None, or a mask) for missing. An array is ``(..., n, n)``
        or condensed ``(..., n_pairs)``; it counts as square when its last two axes are equally
        long. The diagonal is ignored, and a value in only one triangle is mirrored.
    method : {"geometric", "auto", "graph", "mds"} or callable
        "geometric" is the rule of Moerel & Grootswagers (2025), in the order of their MATLAB
        code; its result depends on the order of the conditions. "auto" is our more accurate
        blend, in which that order plays no part. A function takes and returns one condensed
        vector ``(n_pairs,)``.
    features : optional
        What is known about the conditions, for "auto": an ``(n_conditions, n_features)`` array,
        DataFrame or DataArray; a category label for each condition; the name of a pattern
        descriptor or coordinate; a model RDM; or a list of these. Labelled ones are matched by
        label. The data decide how much they count, and conditions without pairs get predicted.
        Testing a model on a fill that used it is circular; `rsa_complete.inference` is not.
    dims : (str, str) or str, optional
        For xarray: the two matrix dims, or the condensed one. For an array: their axis numbers.
        Inferred when there is one reading, or the data show which is right.
    squared : bool, optional
        Whether the values are squared distances, whose roots are then completed. By default
        the measure decides, and a warning says when it cannot.
    symmetrize : bool
        Average triangles that disagree, rather than raise an error.
    bounds : (low, high), optional
        Keep the fills within these limits, such as the ends of a rating scale.
    unreachable : {"warn", "raise", "ignore"}
        What to do about pairs that no chain of observed pairs connects. They stay NaN.
    n_components : int
        Dimensions for ``method="mds"``.
    random_state : int, Generator or None
        Seed for ``method="auto"``. None draws a new one.
    n_jobs : int, optional
        Threads; -1 means all cores. By default all cores, but one within a Dask task and for
        your own function. It never changes the result.
    progress : bool, optional
        Show a progress bar. By default one appears after three seconds.

    Returns
    -------
    same kind and shape as ``data``
        A new object with the same labels and observed values and a zero diagonal. float32 stays
        float32, and integers become float64. Dask input stays lazy.

    Examples
    --------
    >>> import numpy as np
    >>> from rsa_complete import complete
    >>> complete(np.array([3.0, 4.0, np.nan])).round(3)  # the median of 5 and sqrt(7)
    array([3.   , 4.   , 3.823])
    """
    check_method(method)
    check_features(method, features)
    seed = as_seed(random_state)
    options = Options(method, squared, bounds, unreachable, n_components, seed, n_jobs, progress)
    bundle = as_estimates(unpack(data, dims, symmetrize), "filled", only_gaps=True)
    warn_of_scale(bundle.stacks, options)
    stacks = with_features(bundle.stacks, features)
    return bundle.rebuild(batch.run(batch.fill_each, stacks, options))


def complete_rdm(X: Any, verbose: bool = False) -> Array:
    """Stand in for the Python function of Moerel & Grootswagers (2025), bit for bit.

    It visits each missing pair once a pass, where `complete` visits it twice, as the authors'
    MATLAB code does. The result depends on the order of the conditions.

    Parameters
    ----------
    X : array_like, shape (n, n)
        Dissimilarities, with NaN for missing.
    verbose : bool
        Print how many pairs are missing at the start and after each pass.

    Returns
    -------
    ndarray of float64, shape (n, n)
        The completed matrix, with a zero diagonal.

    Examples
    --------
    >>> from rsa_complete import complete_rdm
    >>> complete_rdm([[0, 3, 4], [3, 0, None], [4, None, 0]], verbose=True)[1].round(3)
    Missing pairs: 1 of 3
    Missing after this pass: 0
    array([3.   , 0.   , 3.823])
    """
    if is_rdms(X):
        raise ValueError(
            "complete_rdm takes one square array, as the paper's function does. For rsatoolbox's "
            "RDMs, use rsa_complete.complete(rdms), which keeps their descriptors."
        )
    matrix = np.asanyarray(X)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"complete_rdm takes one square matrix, not shape {matrix.shape}. Use complete for "
            "condensed vectors and stacks."
        )
    stack = unpack(X).stacks[0] if hasattr(X, "columns") else from_array(matrix, symmetrize=None)
    vector = stack.values.astype(np.float64, copy=False)
    if verbose:
        print(f"Missing pairs: {np.isnan(vector).sum()} of {len(vector)}")
    on_pass = (lambda left: print(f"Missing after this pass: {left}")) if verbose else None
    load("geometric").fill_in_passes(vector, twice=False, on_pass=on_pass)
    report_gaps([find_gaps(vector, True, stack.labels)], "warn")
    return np.asarray(stack.rebuild(vector))
