"""Dask on local worker processes: a group searchlight, and a store that they cannot hold."""

import os
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from common import bar, main, peak_megabytes, seconds, vectors
from distributed import Client, LocalCluster, futures_of, wait

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study

N_WORKERS, WORKER_MEMORY = 2, 600e6
N_SUBJECTS, N_CONDITIONS, TIMES_PER_CHUNK = 8, 128, 8
STORE_SIZE = 1.5e9
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

CALLS = {
    "complete": lambda data: rc.complete(data, progress=False),
    "complete_group": lambda d: rc.complete_group(d, over="subject", method="mean", progress=False),
    "estimate": lambda data: rc.estimate(data, "geometric", progress=False).std,
}


def _write_store(path):
    study = hide_pairs(simulate_study(N_SUBJECTS, N_CONDITIONS), 0.1)
    n_times = int(STORE_SIZE / study.nbytes)
    gain = dask.array.linspace(1, 2, n_times, chunks=TIMES_PER_CHUNK)
    store = (study.chunk() * xr.DataArray(gain, dims="time")).transpose("subject", "time", ...)
    store.to_dataset(name="rdm").to_zarr(path)
    return xr.open_zarr(path)["rdm"]


def _write_and_kill(client, result, path):
    """Returns whether a worker was killed before the work was done."""
    pending = client.persist(result.to_dataset(name="rdm").to_zarr(path, compute=False))
    victim = min(client.run(os.getpid).values())
    n_chunks = result.data.npartitions
    while sum(file.is_file() for file in (path / "rdm").rglob("*")) < n_chunks / 2:
        time.sleep(0.5)
    midway = not all(future.done() for future in futures_of(pending))
    os.kill(victim, signal.SIGKILL)
    wait(pending)
    pending.compute()
    return midway


def _is_whole(written, store, call):
    """No gap anywhere, and equal to the in-memory result at some forty time points."""
    times = {"time": slice(None, None, store.sizes["time"] // 40)}
    equal = np.array_equal(written[times].values, call(store[times].compute()).values)
    return equal and not written.isnull().any().compute()


def recovery():
    """Zarr to Zarr, with one worker killed midway."""
    held = []
    with tempfile.TemporaryDirectory() as folder:
        store = _write_store(Path(folder, "in.zarr"))
        print(f"{dict(store.sizes)}: {store.nbytes / 1e9:.1f} GB; workers of {WORKER_MEMORY:.0e} B")
        for name, call in CALLS.items():
            with tempfile.TemporaryDirectory(dir=folder) as own:
                path = Path(own, "out.zarr")
                with (
                    LocalCluster(n_workers=N_WORKERS, memory_limit=WORKER_MEMORY, **LOCAL) as up,
                    Client(up) as client,
                ):
                    start = time.perf_counter()
                    killed = _write_and_kill(client, call(store), path)
                    took = time.perf_counter() - start
                whole = _is_whole(xr.open_zarr(path)["rdm"], store, call)
            text = f"{name}: {took:.0f} s, a worker killed midway: {killed}, whole: {whole}"
            held.append(bar(text, killed and whole))
    return all(held)


def _voxels(n_voxels):
    """20 subjects' lazy RDMs of 16 conditions. A subject lacks the same 20% at every voxel."""
    study = hide_pairs(vectors(simulate_study(20, 16)), 0.2).astype(np.float32)
    shape, chunks = (20, n_voxels, 120), (20, 1000, 120)
    noise = dask.array.random.default_rng(0).random(shape, np.float32, chunks=chunks)
    return xr.DataArray(study[:, None] + noise, dims=("subject", "voxel", "pair"), name="d")


def searchlight():
    """From partial RDMs to a map of three models' fits for each subject."""
    models = np.random.default_rng(0).random((3, 120))
    fit = partial(rc.inference.compare, models=models, method="corr", gaps="ignore", progress=False)
    for n_voxels in (2_000, 20_000):
        took = seconds(partial(fit, _voxels(n_voxels).compute()), 3)
        print(f"in memory, {n_voxels:,} voxels: {took:.2f} s")
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=N_WORKERS, memory_limit=WORKER_MEMORY, **LOCAL) as up,
        Client(up) as client,
    ):
        times = []
        for n_voxels in (20_000, 200_000):
            _voxels(n_voxels).to_zarr(path := Path(folder, f"{n_voxels}.zarr"))
            lazy = fit(xr.open_zarr(path)["d"])
            times.append(seconds(partial(lazy.to_zarr, Path(folder, "fits.zarr"), mode="w"), 2))
            peak = max(client.run(peak_megabytes).values())
            print(f"Zarr, {n_voxels:,} voxels: {times[-1]:.1f} s, a worker's peak {peak:.0f} MB")
    return bar(f"ten times the voxels take {times[1] / times[0]:.1f}x", times[1] < 13 * times[0])


if __name__ == "__main__":
    main(__doc__, searchlight, recovery)
