"""Fifty million points on two Dask workers of 1 GB each. The points alone take 1.2 GB."""

import os
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import manifoldtests as mt

FISHER = mt.VonMisesFisher([0, 0, 1], 10)
_CHUNKS, _ROWS = 100, 500_000


def _chunk(block_id: tuple[int, int]) -> np.ndarray:
    return FISHER.sample(_ROWS, rng=block_id[0])


def fifty_million() -> None:
    x = da.map_blocks(_chunk, chunks=((_ROWS,) * _CHUNKS, (3,)), meta=np.empty((0, 3)))
    local = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **local)
    with cluster, Client(cluster) as client:
        workers, start = set(client.run(os.getpid).values()), time.perf_counter()
        result = mt.ksd_test(x, mt.VonMisesFisher, kernel=mt.GaussianKernel(), rng=0)
        seconds = time.perf_counter() - start
        # Dask restarts a worker that passes its limit.
        restarted = workers - set(client.run(os.getpid).values())
    print(
        f"{result.n:,} points, fitted, one kernel: {seconds:.0f} s, kappa {result.model.kappa:.4f},"
        f" p = {result.pvalue}. Workers restarted: {len(restarted)}."
    )


if __name__ == "__main__":
    fifty_million()
