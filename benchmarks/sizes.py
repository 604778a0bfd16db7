"""The default's level beyond the audit's sizes, with only a score, and far into the tail.

Each trial draws its own model from a few.
"""

from functools import partial
from typing import Any

import numpy as np

import manifoldtests as mt
from benchmarks.level import fit_family_of
from benchmarks.trials import Trial, options, rate, run

TRIALS = {"999 resamples": 400, "20,000": 30, "3,000": 50, "": 100}

FEW_PARAMETERS = (
    mt.VonMises(1, 0.7),
    mt.VonMises(1, 30),
    mt.VonMisesFisher([0, 1, 1], 3),
    mt.VonMisesFisher([0, 1, 1], 200),
    mt.Dirichlet([0.7, 2, 5]),
    mt.Gaussian(0, 1),
)
THIN = (
    mt.Gaussian([0, 0], [[1, 99], [99, 1e4]]),
    mt.Kent(200, 90, np.eye(3)),
    mt.MatrixFisher(np.diag([300, 10, 5])),
    mt.Dirichlet([40, 20, 0.8]),
)


def trial(models: Any, kind: str, n: int, n_resamples: int, rng: np.random.Generator) -> float:
    truth = models[rng.integers(len(models))]
    x, model = truth.sample(n, rng), truth
    if kind != "fixed":
        model = (
            fit_family_of(truth, x)
            if kind == "fitted"
            else mt.Density(truth.space, score=truth.score)
        )
    return mt.ksd_test(x, model, n_resamples=n_resamples, rng=rng).pvalue


def far_tail(kind: str, rng: np.random.Generator) -> float:
    return trial(FEW_PARAMETERS, kind, int(rng.choice([12, 30, 70, 150, 300])), 999, rng)


def cells() -> dict[str, Trial]:
    found: dict[str, Trial] = {}
    for kind in ("fixed", "fitted"):
        for n in (3000, 20_000):
            found[f"Six models | {kind} | {n:,}"] = partial(trial, FEW_PARAMETERS, kind, n, 199)
        found[f"Six models, 12 to 300 points, 999 resamples | {kind}"] = partial(far_tail, kind)
    normal = (mt.Gaussian(np.zeros(10), np.eye(10) + 1),)
    for name, models in (("four thin models", THIN), ("Gaussian, 10 dimensions", normal)):
        for n in (60, 200):
            found[f"Only a score, {name} | fixed | {n}"] = partial(trial, models, "score", n, 199)
    return found


if __name__ == "__main__":
    for name, pvalues in run(cells, options(__doc__), TRIALS):
        print(
            f"| {name} |",
            *(f"{rate(pvalues, level)} |" for level in (0.05, 0.01, 0.001)),
            flush=True,
        )
