"""What an editor is told comes back. mypy checks this file; running it checks nothing more."""

# Set here, since as a flag it would make mypy discard what it has cached of the source.
# mypy: allow-untyped-defs

import subprocess
import sys
from pathlib import Path
from typing import Any, assert_type

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.typing import NDArray
from rsatoolbox.rdm import RDMs

import rsa_complete as rc
from rsa_complete.accessor import RdmAccessor


def containers_come_back(
    array: xr.DataArray,
    dataset: xr.Dataset,
    rdms: RDMs,
    frame: pd.DataFrame,
    whole: NDArray[np.int64],
) -> None:
    assert_type(rc.complete(array), xr.DataArray)
    assert_type(rc.complete(dataset, "auto", n_jobs=1), xr.Dataset)
    assert_type(rc.complete(rdms), RDMs)
    assert_type(rc.complete([rdms]), list[RDMs])
    assert_type(rc.complete(frame), pd.DataFrame)
    assert_type(rc.complete(whole), NDArray[Any])
    assert_type(rc.complete([3, 4, None]), NDArray[Any])
    assert_type(rc.complete_group(array, over="subject"), xr.DataArray)
    assert_type(rc.group_rdm(rdms), RDMs)
    assert_type(rc.evaluation.hide_pairs(array, 0.5), xr.DataArray)
    assert_type(rc.to_rdms(array), RDMs)
    assert_type(rc.compare_observed(array, rdms), xr.DataArray)
    assert_type(rc.compare_observed(rdms, rdms), NDArray[Any])
    assert_type(RdmAccessor(dataset).complete("auto"), xr.Dataset)


def lists_are_stacked(arrays: list[xr.DataArray]) -> None:
    assert_type(rc.complete_group(arrays), xr.DataArray)


def completions_know_their_container(array: xr.DataArray, rdms: RDMs) -> None:
    assert_type(rc.estimate(array), rc.Completion[xr.DataArray])
    assert_type(rc.estimate(array).interval(), tuple[xr.DataArray, xr.DataArray])
    assert_type(rc.estimate_group(rdms).sample(), list[RDMs])


def counts_come_when_asked(table: str) -> None:
    assert_type(rc.from_pairs(table), xr.DataArray)
    both = rc.from_triplets(table, "abc", "odd", return_counts=True)
    assert_type(both, tuple[xr.DataArray, xr.DataArray])


def sparse_trials(table: str, array: xr.DataArray) -> None:
    assert_type(rc.fit_triplets(table, "abc", "odd", anchor="a"), xr.DataArray)
    both = rc.fit_triplets(table, "abc", "odd", return_std=True)
    assert_type(both, tuple[xr.DataArray, xr.DataArray])
    assert_type(rc.fit_arrangements(table, trial=["a", "b"]), xr.DataArray)
    assert_type(rc.fit_rankings(table, "a", ["b", "c"], n_jobs=1), xr.DataArray)
    both = rc.from_sorting(table, "item", "pile", return_counts=True)
    assert_type(both, tuple[xr.DataArray, xr.DataArray])
    assert_type(rc.denoise(array, counts=array), xr.DataArray)


def typing_slips_are_caught(array: xr.DataArray) -> None:
    rc.complete(array, "geometrik")  # type: ignore[call-overload]
    rc.complete_group(array, ovr="subject")  # type: ignore[call-overload]


def test_mypy_agrees():
    pytest.importorskip("mypy")
    call = [sys.executable, "-m", "mypy", __file__]
    done = subprocess.run(call, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
