"""A Result as tables: of the models, of their differences, and of each RDM's fits."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from ..core.arrays import Array
from .corrections.p_values import holm
from .measures.sums import mean_of_defined
from .study.provenance import provenance_of

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

COLUMNS = ["model", "fit", "sem", "p_zero", "p_ceiling", "ceiling_lower", "ceiling_upper"]
PAIRWISE_COLUMNS = ["model_a", "model_b", "difference", "p", "p_holm"]
EACH_COLUMNS = ["model", "fit"]


@contextmanager
def _allowing_empty_rdms() -> Iterator[None]:
    """rsatoolbox's tests average an empty RDM's NaN. The user has heard of that RDM in words."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice", RuntimeWarning)
        yield


@_allowing_empty_rdms()
def fits_table(result: Result) -> pd.DataFrame:
    """A Result's means and tests."""
    # A bootstrap has a ceiling for each sample.
    lower, upper = mean_of_defined(np.reshape(result.noise_ceiling, (2, -1)), 1)
    has_ceiling = provenance_of(result).n_rdms > 1 and not np.isnan(lower)
    columns = [provenance_of(result).models, result.get_means(), result.get_sem()]
    columns.append(result.test_zero())
    columns += [result.test_noise(), lower, upper] if has_ceiling else [np.nan] * 3
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


@_allowing_empty_rdms()
def pairwise_table(result: Result) -> pd.DataFrame:
    """A Result's tests between each two models."""
    names, means = provenance_of(result).models, result.get_means()
    if len(names) < 2:
        return pd.DataFrame(columns=PAIRWISE_COLUMNS)
    p_values = result.test_pairwise()
    rows = [
        (names[a], names[b], means[a] - means[b], p_values[a, b])
        for a, b in combinations(range(len(names)), 2)
    ]
    table = pd.DataFrame(rows, columns=PAIRWISE_COLUMNS[:-1])
    return table.assign(p_holm=holm(table["p"].to_numpy()))


def each_table(result: Result, labels: Mapping[Hashable, Array]) -> pd.DataFrame:
    """Each RDM's fits in a Result of `eval_fixed`, beside its ``labels``, each ``(n_rdms,)``."""
    names = provenance_of(result).models
    columns = {name: np.repeat(values, len(names)) for name, values in labels.items()}
    fits = getattr(result, "unweighted_fits", None)  # (n_rdms, n_models)
    fits = result.evaluations[0].T if fits is None else fits
    results = names * len(fits), fits.ravel()
    return pd.DataFrame(columns | dict(zip(EACH_COLUMNS, results, strict=True)))


def permutation_table(tested: xr.Dataset, course: Hashable | None) -> pd.DataFrame:
    """As `fits_table`, for `permutation_test`. The columns that it lacks are NaN."""
    found = tested.rename(p_value="p_zero")
    found = found.assign({name: np.nan for name in COLUMNS if name not in found.variables})
    dims = ["model"] if course is None else [course, "model"]
    table = found.to_dataframe(dim_order=dims).reset_index()
    return table[[*dims[:-1], *COLUMNS, *["cluster"] * ("cluster" in tested)]]


def along_tables(found: xr.Dataset, course: Hashable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As `fits_table` and `pairwise_table`, for the points of a result of `eval_along`."""

    def table(columns: list[str], dim: str) -> pd.DataFrame:
        variables = found[[name for name in columns if name in found.data_vars]]
        return variables.to_dataframe(dim_order=[course, dim]).reset_index()[[course, *columns]]

    return table(COLUMNS, "model"), table(PAIRWISE_COLUMNS, "comparison")
