"""The level on the remaining spaces, at other sizes, with options, and of the classical tests."""

from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np

import manifoldtests as mt
from benchmarks.level import fit_family_of, harmonics
from benchmarks.level import trial as of_default
from benchmarks.trials import Trial, print_rates

FISHER = mt.VonMisesFisher([0, 0, 1], 10)
TRIALS = {"sobolev.*fitted": 100, "sobolev|rayleigh|kuiper": 200, "": 25}


def trial(test: Any, truth: Any, fit: Any, n: int, rng: np.random.Generator) -> float:
    x = truth.sample(n, rng)
    return test(x, fit(x) if fit else truth, n_resamples=199, rng=rng).pvalue


def uniformity(test: Any, space: Any, n: int, rng: np.random.Generator) -> float:
    return test(space.sample_uniform(n, rng=rng)).pvalue


def cells() -> dict[str, Trial]:
    found: dict[str, Trial] = {}

    def add(
        name: str, truth: Any, n: int, test: Any = mt.ksd_test, kinds: str = "fixed fitted"
    ) -> None:
        for kind in kinds.split():
            fit = partial(fit_family_of, truth) if kind == "fitted" else None
            found[f"{name} | {kind} | {n:,}"] = partial(trial, test, truth, fit, n)

    add("Gaussian, box", mt.Gaussian([0.3, 0.5], np.eye(2) / 9, mt.Box([0, 0], [1, 2])), 200)
    add("Gaussian, ball", mt.Gaussian([0.3, 0, 0], np.eye(3) / 5, mt.Ball(3, [0, 0, 0], 1)), 200)
    add("MatrixFisher, SO(4)", mt.MatrixFisher(np.diag([4, 3, 2, 1])), 200)
    add("Uniform, Torus(3)", mt.Uniform(mt.Torus(3)), 200, kinds="fixed")
    smooth = mt.KernelDensity(mt.Sphere(2), FISHER.sample(30, rng=0), 0.25)
    add("KernelDensity", smooth, 200, kinds="fixed")
    circle, truth = mt.Circle(), mt.VonMises(0, 2)
    family = mt.ExponentialFamily(circle, harmonics, [2, 0, 0, 0])
    for n in (20, 200):
        formula = mt.Density(circle, lambda x: 2 * anp.cos(x))
        found[f"Density | fixed | {n}"] = partial(of_default, truth, formula, n)
        found[f"ExponentialFamily | fitted | {n}"] = partial(of_default, truth, family.fit, n)

    options = {
        "order 0": {"order": 0},
        "order 2": {"order": 2},
        "IMQ kernel": {"kernel": mt.IMQKernel()},
        "split": {"kernel": "split"},
        "spectral null": {"null": "spectral"},
        "U-statistic": {"estimator": "u"},
    }
    for name, chosen in options.items():
        add(f"ksd_test, {name}", FISHER, 240, partial(mt.ksd_test, **chosen))
    add("ksd_test, chart frame", FISHER, 20, partial(mt.ksd_test, frame="chart"))
    least = partial(mt.minimum_ksd_fit, family=mt.VonMisesFisher)
    found["ksd_test, minimum_ksd_fit | fitted | 200"] = partial(
        trial, mt.ksd_test, FISHER, least, 200
    )

    for name, model in (("kappa 10", FISHER), ("VonMises", mt.VonMises(0, 1))):
        add(f"sobolev_test, {name}", model, 20, mt.sobolev_test, "fitted")
    add("sobolev_test, Watson", mt.Watson([0, 0, 1], 2), 20, mt.sobolev_test, "fitted")
    for n in (20, 200):
        add("sobolev_test", mt.VonMisesFisher([0, 0, 1], 1), n, mt.sobolev_test)
        found[f"rayleigh_test | fixed | {n}"] = partial(
            uniformity, mt.rayleigh_test, mt.Sphere(2), n
        )
        found[f"kuiper_test | fixed | {n}"] = partial(uniformity, mt.kuiper_test, mt.Circle(), n)
    return found


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
