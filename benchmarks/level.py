"""True models that several benchmarks share, and one trial of the default test."""

import os
from itertools import product
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np

import manifoldtests as mt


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


def district() -> Any:
    """The Chorley boundary if the real data are at hand, and else nothing."""
    folder = os.environ.get("MANIFOLDTESTS_DATA")
    if folder:
        path = Path(folder, "domain_chorley_boundary.csv")
        return mt.Polygon(np.loadtxt(path, delimiter=",", skiprows=1))
    return None


def domain_models() -> dict[str, Any]:
    models = {
        f"Dirichlet {alpha:g}, {parts} parts": mt.Dirichlet([alpha] * parts)
        for alpha, parts in product((0.1, 2, 500), (3, 14))
    }
    models["LogisticNormal"] = mt.LogisticNormal([0.5, 0], [[1, 0.4], [0.4, 0.8]])
    models["Gaussian, disc"] = mt.Gaussian([0.3, 0], np.diag([0.3, 0.15]), mt.Disc())
    if polygon := district():
        models["Gaussian, Chorley"] = mt.Gaussian([355, 422], [[16, 4], [4, 12]], polygon)
    cap = mt.SphericalCap([0, 0, 1])
    models["VonMisesFisher, hemisphere"] = mt.Truncated(mt.VonMisesFisher([2, 0, 1], 4), cap)
    return models


def mixtures() -> dict[str, Any]:
    on_disc = [
        mt.Gaussian(m, v * np.eye(2), mt.Disc()) for m, v in (([-0.5, 0], 0.08), ([0.5, 0.3], 0.04))
    ]
    on_sphere = [mt.VonMisesFisher([0, 0, 1], 8), mt.VonMisesFisher([1, 0, 0], 20)]
    return {
        "Mixture, disc": mt.Mixture(on_disc, [0.6, 0.4]),
        "Mixture, sphere": mt.Mixture(on_sphere, [0.6, 0.4]),
    }


def fit_family_of(model: Any, x: np.ndarray) -> Any:
    if isinstance(model, mt.Mixture):
        return mt.Mixture.fit(x, type(model.components[0]), space=model.space, n_starts=3, rng=0)
    if isinstance(model, mt.Truncated):
        return mt.Truncated.fit(x, type(model.model), space=model.space)
    if isinstance(model, mt.Gaussian):
        return mt.Gaussian.fit(x, space=model.space)
    return type(model).fit(x)


def trial(truth: Any, tested: Any, n: int, rng: np.random.Generator) -> float:
    x = truth.sample(n, rng)
    return mt.ksd_test(
        x, tested(x) if callable(tested) else tested, n_resamples=199, rng=rng
    ).pvalue
