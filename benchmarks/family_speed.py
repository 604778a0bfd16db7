"""Times of fitting and testing each family, and what its hand-written derivatives save."""

import argparse
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import manifoldtests as mt
from benchmarks.families import JONES_PEWSEY, KENT, MAKERS, TURN
from benchmarks.yardstick import report, yardstick
from manifoldtests.models.base import Family

# Each family in few dimensions and, if it has them, in more.
BY_HAND: list[list[Any]] = [
    [mt.BivariateVonMises([1, -2], [2, 1], 1.5)],
    [mt.VonMisesFisher(np.ones(size), 9) for size in (3, 50)],
    [mt.Watson(np.ones(size), 9) for size in (3, 50)],
    [mt.Bingham(-np.diag(np.arange(size))) for size in (3, 7)],
    [mt.Gaussian(np.zeros(size), np.eye(size)) for size in (2, 7)],
    [mt.Dirichlet(np.full(size, 2.0)) for size in (3, 50)],
    [mt.LogisticNormal(np.zeros(size), np.eye(size)) for size in (2, 7)],
]


def slowdown(family: type, work: Callable[[], object]) -> float:
    """Return the ratio of processor times with autograd's derivatives and with the family's own."""
    defaults = {name: getattr(Family, name) for name in ("_gradient", "_statistic_gradients")}
    times = np.zeros((3, 2))
    for repeat, swapped in np.ndindex(times.shape):
        with patch.multiple(family, **defaults) if swapped else nullcontext():
            start = time.process_time()
            work()
            times[repeat, swapped] = time.process_time() - start
    return times[:, 1].min() / times[:, 0].min()


def derivatives() -> None:
    print("| Family | n = 50 | n = 200 | n = 200, more dimensions |\n|---|---|---|---|")
    for models in BY_HAND:
        family, jobs = type(models[0]), [(models[0], 50), *((model, 200) for model in models)]
        tests = (partial(mt.ksd_test, m.sample(n, rng=0), family, rng=0) for m, n in jobs)
        ratios = " | ".join(f"{slowdown(family, test):.2f}" for test in tests)
        print(f"| `{family.__name__}` | {ratios} |", flush=True)


def fits() -> None:
    print(f"M = {yardstick():.2f} s\n\n| Job, n = 200 | Seconds | M | |\n|---|---|---|---|")
    jobs = {name: (make(0.6), type(make(0.6))) for name, make in MAKERS.items()}
    jobs["Jones-Pewsey, typed in"] = mt.VonMises(1, 2), JONES_PEWSEY
    jobs["Kent, typed in"] = mt.Kent(10, 3, TURN), KENT
    for name, (truth, family) in jobs.items():
        x = truth.sample(200, rng=0)
        report(f"{name}: fit", partial(family.fit, x), repeats=2)
        report(f"{name}: fit and test", partial(mt.ksd_test, x, family, rng=0), repeats=2)


PARTS = {"derivatives": derivatives, "fits": fits}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    for part in parser.parse_args().only:
        PARTS[part]()
