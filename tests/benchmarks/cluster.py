"""Zarr to Zarr on worker processes that cannot hold the store, one of which is killed midway."""

import os
import signal
import tempfile
import time
from pathlib import Path

import dask.array
import numpy as np
import xarray as xr
from common import bar, main
from distributed import Client, LocalCluster, futures_of, wait

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study

N_WORKERS, WORKER_MEMORY = 2, 600e6
N_SUBJECTS, N_CONDITIONS, TIMES_PER_CHUNK = 8, 128, 8
STORE_SIZE = 3.6e9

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


def cluster():
    held = []
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        store = _write_store(Path(folder, "in.zarr"))
        print(f"{dict(store.sizes)}: {store.nbytes / 1e9:.1f} GB; workers of {WORKER_MEMORY:.0e} B")
        for name, call in CALLS.items():
            with tempfile.TemporaryDirectory(dir=folder) as own:
                path = Path(own, "out.zarr")
                with (
                    LocalCluster(n_workers=N_WORKERS, memory_limit=WORKER_MEMORY, **settings) as up,
                    Client(up) as client,
                ):
                    start = time.perf_counter()
                    killed = _write_and_kill(client, call(store), path)
                    took = time.perf_counter() - start
                whole = _is_whole(xr.open_zarr(path)["rdm"], store, call)
            text = f"{name}: {took:.0f} s, a worker killed midway: {killed}, whole: {whole}"
            held.append(bar(text, killed and whole))
    return all(held)


if __name__ == "__main__":
    main(__doc__, cluster)
