"""How often the default test rejects a true model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np

import manifoldtests as mt
from benchmarks.trials import Trial, options, rate, run


def harmonics(x: np.ndarray) -> np.ndarray:
    return anp.stack([anp.cos(x), anp.sin(x), anp.cos(2 * x), anp.sin(2 * x)], axis=1)


def true_models() -> dict[str, Any]:
    return {
        "Uniform, sphere": mt.Uniform(mt.Sphere(2)),
        "Uniform, SO(3)": mt.Uniform(mt.SO3()),
        "VonMises": mt.VonMises(1, 2),
        "BivariateVonMises": mt.BivariateVonMises([1, -2], [3, 2], 1.5),
        "VonMisesFisher": mt.VonMisesFisher([0, 0, 1], 10),
        "VonMisesFisher, kappa 0.5": mt.VonMisesFisher([0, 0, 1], 0.5),
        "Watson": mt.Watson([0, 0, 1], 5),
        "Bingham": mt.Bingham(np.diag([0, -3, -8])),
        "Kent": mt.Kent(10, 2.5, np.eye(3)),
        "FisherBingham": mt.FisherBingham(np.diag([1, -2, 1]), [1, 2, 3]),
        "MatrixFisher, SO(3)": mt.MatrixFisher(np.diag([6, 4, 2])),
        "MatrixFisher, Stiefel(3, 2)": mt.MatrixFisher(np.eye(3, 2) * [6, 3]),
        "Gaussian": mt.Gaussian([0, 0], [[2, 1], [1, 3]]),
    }


def trial(
    truth: Any, tested: Callable[[np.ndarray], Any], n: int, rng: np.random.Generator
) -> float:
    x = truth.sample(n, rng)
    return mt.ksd_test(x, tested(x), n_resamples=199, rng=rng).pvalue


def cells() -> dict[str, Trial]:
    cases: dict[str, tuple[Any, Any]] = {}
    for name, model in true_models().items():
        cases[f"{name} | fixed"] = model, lambda x, model=model: model
        if not isinstance(model, mt.Uniform):
            cases[f"{name} | fitted"] = model, type(model).fit
    circle, von_mises = mt.Circle(), mt.VonMises(0, 2)
    cases["Density | fixed"] = von_mises, lambda x: mt.Density(circle, lambda t: 2 * anp.cos(t))
    fixed = mt.ExponentialFamily(circle, harmonics, [2, 0, 0, 0])
    cases["ExponentialFamily | fixed"] = von_mises, lambda x: fixed
    cases["ExponentialFamily | fitted"] = von_mises, mt.ExponentialFamily(circle, harmonics).fit
    return {
        f"{name} | {n}": partial(trial, *case, n) for n in (20, 200) for name, case in cases.items()
    }


if __name__ == "__main__":
    for name, pvalues in run(cells, options(__doc__, trials=1000)):
        print(f"| {name} | {rate(pvalues)} | {rate(pvalues, 0.01)} |", flush=True)
