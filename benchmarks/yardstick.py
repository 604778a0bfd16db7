"""Timing in units of M, the time of one 4096 × 4096 float64 matrix product on this machine."""

import time
import tracemalloc
from collections.abc import Callable
from functools import cache

import numpy as np


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of a few runs, which is the least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def megabytes(work: Callable[[], object]) -> float:
    """Return the most memory that one run allocates at a time."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


@cache
def yardstick() -> float:
    matrix = np.random.default_rng(0).random((4096, 4096))
    return seconds(lambda: matrix @ matrix)


def report(label: str, work: Callable[[], object], repeats: int = 3, memory: bool = False) -> float:
    """Print one row of a Markdown table, and return the seconds."""
    taken = seconds(work, repeats)
    peak = f"{megabytes(work):.0f}" if memory else ""
    print(f"| {label} | {taken:.2f} | {taken / yardstick():.2f} | {peak} |", flush=True)
    return taken
