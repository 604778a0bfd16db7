"""Time and memory of the tests."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import manifoldtests as mt
from benchmarks.level import true_models
from benchmarks.yardstick import report, yardstick

_TIMED = ("VonMisesFisher", "FisherBingham", "MatrixFisher, SO(3)", "BivariateVonMises")
FISHER = mt.VonMisesFisher([0, 0, 1], 10)


def everyday() -> None:
    x, kernel = FISHER.sample(5000, rng=0), mt.GaussianKernel()
    exact = partial(mt.ksd_test, kernel=kernel, method="exact")
    report("Exact, one kernel, n = 5,000", partial(exact, x, FISHER), memory=True)
    for name, model in true_models().items():
        for n in (50, 200) if name in _TIMED else ():
            report(
                f"Fitted {name}, n = {n}", partial(mt.ksd_test, model.sample(n, 0), type(model)), 2
            )
    turns = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    wavy = mt.Polygon(mt.Circle().embed(turns) * (1 + 0.1 * np.sin(9 * turns))[:, None])
    for space in (mt.Disc(), wavy):
        model = mt.Gaussian([0, 0], np.eye(2), space)
        report(f"Exact, n = 5,000, {space}", partial(exact, model.sample(5000, 0), model), 2)


def large() -> None:
    x = FISHER.sample(1_000_000, rng=0)
    for n in (500, 100_000):
        report(f"criticize, n = {n:,}", partial(mt.criticize, x[:n], mt.VonMisesFisher), 1, True)
    one_kernel = partial(mt.ksd_test, x, FISHER, kernel=mt.GaussianKernel())
    report("Low rank, one kernel, n = 1,000,000", one_kernel, 1)
    report("Fitted, all defaults, n = 1,000,000", partial(mt.ksd_test, x, mt.VonMisesFisher), 1)
    with TemporaryDirectory() as folder:
        path = Path(folder, "sites.csv")
        angles = mt.io.from_points(x, "dec-inc").round(3)
        pd.DataFrame(angles, columns=["dec", "inc"]).to_csv(path, index=False)
        report("pandas.read_csv, a million rows", partial(pd.read_csv, path))
        report("io.read, a million rows", partial(mt.io.read, path))


if __name__ == "__main__":
    print(f"M = {yardstick():.2f} s\n\n| Job | Seconds | M | MB |\n|---|---|---|---|")
    everyday()
    large()
