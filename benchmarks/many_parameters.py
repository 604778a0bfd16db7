"""The level when the fitted parameters are many for the points, on each side of every threshold."""

from functools import partial

import numpy as np

import manifoldtests as mt
from benchmarks.level import fit_family_of
from benchmarks.other_settings import trial
from benchmarks.trials import Trial, print_rates

USES = ("criticism",)
TRIALS = {"fssd": 40, "767": 2, "SO.6": 6, "": 12}


def cells() -> dict[str, Trial]:
    gaussian = mt.Gaussian(np.zeros(10), np.eye(10))
    corners = [mt.Gaussian(mean, np.eye(2)) for mean in ([0, 0], [5, 0], [0, 5], [5, 5])]
    cases = {
        "Gaussian, 3 dimensions": (mt.Gaussian(np.zeros(3), np.eye(3)), (101, 150)),
        "Gaussian, 10 dimensions": (gaussian, (30, 110, 400)),
        "LogisticNormal, 7 parts": (mt.LogisticNormal(np.zeros(6), np.eye(6) + 1), (40, 200)),
        "Dirichlet, 20 parts": (mt.Dirichlet([2] * 20), (400,)),
        "Dirichlet, 50 parts": (mt.Dirichlet([2] * 50), (30, 110)),
        "Bingham, Sphere(7)": (mt.Bingham(np.diag(np.linspace(0, 6, 8))), (40, 110)),
        "MatrixFisher, SO(6)": (mt.MatrixFisher(np.diag(np.linspace(4, 1, 6))), (30, 110)),
        "VonMisesFisher, Sphere(99)": (mt.VonMisesFisher(np.eye(100)[0], 2000), (30, 110)),
    }
    found: dict[str, Trial] = {
        f"{name} | fitted | {n}": partial(
            trial, mt.ksd_test, truth, partial(fit_family_of, truth), n
        )
        for name, (truth, sizes) in cases.items()
        for n in sizes
    }
    others = {
        "criticize": partial(mt.criticize, n_locations=1),
        "fssd_test": mt.fssd_test,
        'null="wild"': partial(mt.ksd_test, null="wild"),
    }
    for name, test in others.items():
        found[f"{name}, Gaussian, 10 dimensions | fitted | 110"] = partial(
            trial, test, gaussian, mt.Gaussian.fit, 110
        )
    fit = partial(mt.Mixture.fit, family=mt.Gaussian, n_components=4, rng=0)
    found["Mixture of 4 Gaussians | fitted | 200"] = partial(
        trial, mt.ksd_test, mt.Mixture(corners, [0.25] * 4), fit, 200
    )
    embedding = mt.VonMisesFisher(np.eye(768)[0], 500)
    for kind, fitter in (("fixed", None), ("fitted", mt.VonMisesFisher.fit)):
        found[f"VonMisesFisher, Sphere(767) | {kind} | 200"] = partial(
            trial, mt.ksd_test, embedding, fitter, 200
        )
    return found


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
