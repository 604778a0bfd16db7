"""Seeded, parallel, resumable trials, and their binomial intervals."""

import argparse
import json
import multiprocessing
import re
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

RESULTS = Path(__file__).with_name("results")

Trial = Callable[[np.random.Generator], float | list[float]]
Cells = Callable[[], dict[str, Trial]]

_cells: dict[str, Trial] = {}


def options(description: str | None, trials: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default="", help="run the cells that match this pattern")
    parser.add_argument("--trials", type=int, default=trials)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=multiprocessing.cpu_count())
    parser.add_argument("--fresh", action="store_true", help="ignore saved results")
    return parser.parse_args()


def _start_worker(cells: Cells) -> None:
    threadpool_limits(1)
    _cells.update(cells())


def _one_trial(name: str, seed: int, index: int) -> float | list[float]:
    return _cells[name](np.random.default_rng([seed, zlib.crc32(name.encode()), index]))


def run(
    cells: Cells, chosen: argparse.Namespace, fewer: dict[str, int] | None = None
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each cell's outcomes. They are saved, so that a stopped run goes on where it was.

    `fewer` caps the trials of slow cells, by a word in their names.
    """
    RESULTS.mkdir(exist_ok=True)
    with multiprocessing.Pool(chosen.processes, _start_worker, (cells,)) as pool:
        for name in filter(re.compile(chosen.only).search, cells()):
            path = RESULTS / f"{re.sub(r'[^A-Za-z0-9.=]+', '-', name)}-{chosen.seed}.json"
            saved = {"outcomes": [], "seconds": 0.0}
            if path.exists() and not chosen.fresh:
                saved = json.loads(path.read_text())
            count = min(
                [chosen.trials, *(cap for word, cap in (fewer or {}).items() if word in name)]
            )
            missing, start = range(len(saved["outcomes"]), count), time.perf_counter()
            if missing:
                saved["outcomes"] += pool.map(partial(_one_trial, name, chosen.seed), missing, 2)
                saved["seconds"] += time.perf_counter() - start
                path.write_text(json.dumps(saved))
            yield name, np.array(saved["outcomes"][:count])


def rate(pvalues: np.ndarray, level: float = 0.05) -> str:
    """Return the percentage rejected, with its 95% Clopper-Pearson interval."""
    test = binomtest(int(np.sum(pvalues <= level)), len(pvalues))
    low, high = test.proportion_ci()
    return f"{100 * test.statistic:.1f} ({100 * low:.1f}–{100 * high:.1f})"
