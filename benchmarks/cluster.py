"""Fifty million points on two Dask workers of 1 GB each. The points alone take 1.2 GB."""

import resource
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import manifoldtests as mt

FISHER = mt.VonMisesFisher([0, 0, 1], 10)
_CHUNKS, _ROWS = 100, 500_000


def _chunk(block_id: tuple[int, int]) -> np.ndarray:
    return FISHER.sample(_ROWS, rng=block_id[0])


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def fifty_million() -> None:
    x = da.map_blocks(_chunk, chunks=((_ROWS,) * _CHUNKS, (3,)), meta=np.empty((0, 3)))
    local = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **local)
    with cluster, Client(cluster) as client:
        workers, start = set(client.run(_peak_megabytes)), time.perf_counter()
        result = mt.ksd_test(x, mt.VonMisesFisher, kernel=mt.GaussianKernel(), rng=0)
        seconds, peaks = time.perf_counter() - start, client.run(_peak_megabytes)
    print(
        f"{result.n:,} points, fitted, one kernel: {seconds:.0f} s, kappa {result.model.kappa:.4f},"
        f" p = {result.pvalue}. Peak of a worker: {max(peaks.values()):.0f} MB."
        f" Workers restarted: {len(workers - set(peaks))}."
    )


if __name__ == "__main__":
    fifty_million()
