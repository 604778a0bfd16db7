"""Time and memory of the tests."""

from functools import partial

import numpy as np

import manifoldtests as mt
from benchmarks.level import true_models
from benchmarks.yardstick import report, yardstick

FISHER = mt.VonMisesFisher([0, 0, 1], 10)


def everyday() -> None:
    x = FISHER.sample(5000, rng=0)
    one_kernel = partial(mt.ksd_test, x, FISHER, kernel=mt.GaussianKernel(), method="exact")
    report("Exact, one kernel, n = 5,000", one_kernel, memory=True)
    for name, model in true_models().items():
        for n in (50, 200):
            report(f"{name}, n = {n}", partial(mt.ksd_test, model.sample(n, 0), type(model)), 2)
    x = mt.VonMisesFisher(np.ones(768), 500).sample(2000, rng=0)
    report("Fitted, Sphere(767), n = 2,000", partial(mt.ksd_test, x, mt.VonMisesFisher), 1, True)


if __name__ == "__main__":
    print(f"M = {yardstick():.2f} s\n\n| Job | Seconds | M | MB |\n|---|---|---|---|")
    everyday()
