"""Level and power with rounded data, censored parts and dependent rows."""

from functools import partial
from typing import Any

import numpy as np
from scipy import signal, stats

import manifoldtests as mt
from benchmarks.trials import Trial, print_rates

TRIALS = {"power": 50, "chain": 100, "": 20}


def rounded(truth: Any, step: float, fitted: bool, rng: np.random.Generator) -> float:
    x = np.round(truth.sample(365, rng) / step) * step
    # Zeros in a composition have to be declared. Any other grid is found by the library.
    resolution = step if isinstance(truth, mt.Dirichlet) and not x.all() else "auto"
    model = type(truth) if fitted else truth
    return mt.ksd_test(x, model, resolution=resolution, n_resamples=199, rng=rng).pvalue


def censored(rng: np.random.Generator) -> float:
    x = mt.Dirichlet([0.5, 2, 3]).sample(200, rng)
    filled = mt.impute_zeros(np.where(x < [0.01, 0, 0], 0, x), mt.Dirichlet, 0.01, rng=rng)
    return mt.ksd_test(filled, mt.Dirichlet, n_resamples=199, rng=rng).pvalue


def chain(rng: np.random.Generator, columns: int) -> np.ndarray:
    """Standard normal columns with lag-one autocorrelation 0.8."""
    return signal.lfilter([0.6], [1, -0.8], rng.normal(size=(1100, columns)), axis=0)[100:]


def on_sphere(rng: np.random.Generator, kappa: float = 5, oval: float = 0) -> np.ndarray:
    """A chain whose points are von Mises-Fisher, made by the exact quantile function."""
    z = chain(rng, 2) * [1 + oval, 1 - oval]
    heights = 1 + np.log1p(stats.chi2.cdf(np.vecdot(z, z), 2) * np.expm1(-2 * kappa)) / kappa
    sides = z / np.linalg.norm(z, axis=1, keepdims=True) * np.sqrt(1 - heights**2)[:, None]
    return np.column_stack([sides, heights])


def dependent(draw: Any, model: Any, rng: np.random.Generator) -> float:
    return mt.ksd_test(draw(rng), model, dependence="auto", n_resamples=199, rng=rng).pvalue


def cells() -> dict[str, Trial]:
    von_mises, found = mt.VonMises(1, 8), {}
    grids = {
        "von Mises, 10°": (von_mises, np.radians(10)),
        "von Mises, 22.5°": (von_mises, np.radians(22.5)),
        "sine model, 22.5°": (mt.BivariateVonMises([1, 2], [8, 5], 3), np.radians(22.5)),
        "Dirichlet(12, 8, 20), whole percents": (mt.Dirichlet([12, 8, 20]), 0.01),
    }
    for name, (truth, step) in grids.items():
        for kind in ("fixed", "fitted"):
            found[f"{name} | {kind}"] = partial(rounded, truth, step, kind == "fitted")
    found["Dirichlet(1, 2, 3), whole percents with zeros | fitted"] = partial(
        rounded, mt.Dirichlet([1, 2, 3]), 0.01, True
    )
    found["Dirichlet(0.5, 2, 3), censored below 0.01 | fitted"] = censored
    fisher = mt.VonMisesFisher([0, 0, 1], 5)
    chains = {
        "chain on the line | fixed": (partial(chain, columns=1), mt.Gaussian(0, 1)),
        "chain on the sphere | fixed": (on_sphere, fisher),
        "chain on the sphere | fitted": (on_sphere, mt.VonMisesFisher),
        "power: chain with kappa 3.3 for 5 | fixed": (partial(on_sphere, kappa=3.3), fisher),
        "power: oval chain | fitted": (partial(on_sphere, oval=0.25), mt.VonMisesFisher),
    }
    return found | {name: partial(dependent, *case) for name, case in chains.items()}


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
