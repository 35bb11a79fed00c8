import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import NAN, assert_same

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study

STUDY = hide_pairs(simulate_study(3, 12, n_sessions=3, noise=0.05), 0.3).rename(session="time")


def with_errors(result):
    low, high = result.interval()
    return xr.concat([result.completed, result.std, low, high, *result.sample(2)], "part")


CALLS = {
    "complete": rc.complete,
    "complete_group": lambda data: rc.complete_group(data, over="subject", method="mean"),
    "group_rdm": lambda data: rc.group_rdm(data, over="subject", method="mean"),
    "estimate": lambda data: with_errors(rc.estimate(data, "geometric")),
    "estimate_group": lambda d: with_errors(rc.estimate_group(d, over="subject", method="mean")),
}


def refuse_to_compute(*_, **__):
    raise AssertionError("lazy input was computed")


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("chunks", [-1, 5, {"subject": 1, "time": 2}, {"condition_b": 7}])
@pytest.mark.parametrize("order", [(...,), ("condition_a", "time", "condition_b", "subject")])
def test_it_stays_lazy_and_equals_the_result_in_memory(call, chunks, order):
    data = STUDY.transpose(*order)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = CALLS[call](data.chunk(chunks))
    assert lazy.chunks is not None
    xr.testing.assert_identical(lazy.compute(), CALLS[call](data))


def test_different_options_do_not_share_tasks():
    lazy = STUDY.chunk(subject=1)
    calls = [{"squared": True}, {"squared": False}, {"method": "graph"}]
    found = dask.compute(*(rc.complete(lazy, **options) for options in calls))
    for ours, options in zip(found, calls, strict=True):
        xr.testing.assert_identical(ours, rc.complete(STUDY, **options))


def test_a_lazy_result_describes_itself_without_computing():
    with dask.config.set(scheduler=refuse_to_compute):
        result = rc.estimate(STUDY.astype(np.float32).chunk(time=1), "geometric")
        assert "lazy" in repr(result) and result.to_dataset()["std"].dtype == np.float32
    assert result.summary().equals(rc.estimate(STUDY.astype(np.float32), "geometric").summary())


def test_problems_surface_at_compute_time_with_their_labels():
    data = STUDY.copy()
    data[2, 1] = NAN
    with pytest.raises(rc.UnreachableError, match="subject='s3', time=2"):
        rc.complete(data.chunk(subject=1, time=1), unreachable="raise").compute()


def test_a_bare_dask_array():
    assert_same(rc.complete(STUDY.chunk(5).data).compute(), rc.complete(STUDY.values))


@pytest.mark.filterwarnings("ignore:.*Zarr")
def test_zarr_to_zarr_on_worker_processes(tmp_path):
    def everything(data):
        result = rc.estimate(data)
        pooled = rc.complete_group(data, over="subject")
        return xr.Dataset({"paper": rc.complete(data), "group": pooled, "std": result.std})

    STUDY.chunk(subject=2, time=1).to_dataset(name="d").to_zarr(tmp_path / "in.zarr")
    expected = everything(STUDY)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster):
        everything(xr.open_zarr(tmp_path / "in.zarr")["d"]).to_zarr(tmp_path / "out.zarr")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr").compute(), expected)


@pytest.mark.parametrize("by", [None, "group"])
@pytest.mark.parametrize("function", [rc.complete_group, rc.group_rdm])
def test_labels_that_were_chunked_with_the_values_still_count(function, by):
    data = hide_pairs(simulate_study(8, 10), 0.4).rename(subject="rdm").drop_vars("rdm")
    data.coords["subject"] = "rdm", np.repeat([1, 2, 3, 4], 2)
    data.coords["group"] = "rdm", np.repeat(["a", "b"], 4)
    xr.testing.assert_allclose(function(data.chunk(rdm=2), by=by).compute(), function(data, by=by))
