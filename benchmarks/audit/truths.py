"""True models, with parameters from all over their range."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation
from scipy.stats import special_ortho_group

import manifoldtests as mt

_ELL = np.array([[0, 0], [3, 0], [3, 1], [2, 1], [2, 3], [0, 3]])


@dataclass(frozen=True)
class Truth:
    model: Any
    regime: str
    fit: Callable[[np.ndarray], Any] | None = None
    """How a user would fit its family, if not by passing the class."""


def log_uniform(rng: Generator, low: float, high: float, size: int | None = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _concentration(rng: Generator) -> tuple[float, str]:
    regime = str(rng.choice(["diffuse", "usual", "usual", "thin"]))
    bounds = {"diffuse": (0.01, 1), "usual": (1, 100), "thin": (100, 1e5)}
    return log_uniform(rng, *bounds[regime]), regime


def _axes(rng: Generator, size: int = 3) -> np.ndarray:
    return special_ortho_group.rvs(size, random_state=rng) if size > 1 else np.eye(1)


def _covariance(rng: Generator, size: int, spread: float = 10) -> np.ndarray:
    root = _axes(rng, size) * log_uniform(rng, 1 / spread, 1, size)
    return root @ root.T


def _region(rng: Generator) -> Any:
    on_the_map = mt.Polygon(_ELL * 5 + [10, rng.uniform(-80, 70)], geographic=True)
    return [mt.Disc(), mt.Box([0, 0], [1, 3]), mt.Polygon(_ELL), on_the_map][rng.integers(4)]


def uniform(rng: Generator) -> Truth:
    spaces = [mt.Circle(), mt.Sphere(2), mt.Torus(2), mt.SO3(), mt.Simplex(3), _region(rng)]
    return Truth(mt.Uniform(spaces[rng.integers(6)]), "diffuse")


def von_mises(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    return Truth(mt.VonMises(rng.uniform(-3, 3), kappa), regime)


def sine_model(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    kappas, link = kappa * log_uniform(rng, 0.3, 1, 2), rng.uniform(-1.3, 1.3)
    model = mt.BivariateVonMises(rng.uniform(-3, 3, 2), kappas, link * np.sqrt(kappas.prod()))
    return Truth(model, "two modes" if abs(link) > 1 else regime)


def fisher(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    return Truth(mt.VonMisesFisher(rng.normal(size=rng.choice([3, 3, 3, 4, 6, 11])), kappa), regime)


def watson(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    axis = rng.normal(size=rng.choice([3, 3, 5]))
    return Truth(mt.Watson(axis, kappa * rng.choice([-1, 1])), regime)


def bingham(rng: Generator) -> Truth:
    (kappa, regime), size = _concentration(rng), rng.choice([3, 3, 4])
    axes = _axes(rng, size)
    return Truth(mt.Bingham(axes * (-kappa * rng.random(size) ** 2) @ axes.T), regime)


def kent(rng: Generator) -> Truth:
    (kappa, regime), oval = _concentration(rng), rng.uniform(0, 0.6)
    return Truth(mt.Kent(kappa, oval * kappa, _axes(rng)), "two modes" if oval > 0.5 else regime)


def fisher_bingham(rng: Generator) -> Truth:
    (kappa, regime), axes = _concentration(rng), _axes(rng)
    kappa = min(kappa, 1000)
    matrix = axes * rng.uniform(-kappa, kappa, 3) / 2 @ axes.T
    return Truth(mt.FisherBingham(matrix, kappa * rng.normal(size=3)), regime)


def matrix_fisher(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    matrix = _axes(rng) * (kappa * log_uniform(rng, 0.03, 1, 3)) @ _axes(rng)
    return Truth(mt.MatrixFisher(matrix[:, : rng.choice([2, 3, 3, 3])]), regime)


def gaussian(rng: Generator) -> Truth:
    size, spread = rng.choice([1, 2, 2, 3, 6]), rng.choice([3, 1000])
    units = log_uniform(rng, 1e-3, 1e3, size)
    cov = _covariance(rng, size, spread) * np.outer(units, units)
    return Truth(mt.Gaussian(10 * units, cov), "thin" if spread > 3 and size > 1 else "usual")


def gaussian_in_region(rng: Generator) -> Truth:
    space = _region(rng)
    size, scale = space.sample_uniform(50, rng).std(axis=0).mean(), log_uniform(rng, 0.1, 3)
    cov = _covariance(rng, 2, 3) * (scale * size) ** 2
    model = mt.Gaussian(space.sample_uniform(1, rng)[0], cov, space)
    regime = "near an edge" if scale > 0.5 else "usual"
    return Truth(model, regime, partial(mt.Gaussian.fit, space=space))


def fisher_in_cap(rng: Generator) -> Truth:
    cap = mt.SphericalCap(rng.normal(size=3), rng.uniform(0.3, 2))
    whole = mt.VonMisesFisher(cap.sample_uniform(1, rng)[0], log_uniform(rng, 1, 30) / cap.angle**2)
    fit = partial(mt.Truncated.fit, family=mt.VonMisesFisher, space=cap)
    return Truth(mt.Truncated(whole, cap), "near an edge", fit)


def dirichlet(rng: Generator) -> Truth:
    alpha = log_uniform(rng, 0.3, 300) * log_uniform(rng, 0.3, 3, rng.choice([2, 3, 3, 4, 8]))
    return Truth(mt.Dirichlet(alpha), "near an edge" if alpha.min() < 1 else "usual")


def logistic_normal(rng: Generator) -> Truth:
    size, scale = rng.choice([1, 2, 2, 3, 5]), log_uniform(rng, 0.03, 3)
    model = mt.LogisticNormal(rng.normal(0, 1.5, size), scale**2 * _covariance(rng, size))
    return Truth(model, "near an edge" if scale > 1 else "usual")


def wrapped_normal(rng: Generator) -> Truth:
    (kappa, regime), size = _concentration(rng), rng.choice([1, 2])
    sigma, mu = min(kappa**-0.5, 2.5), rng.uniform(-3, 3, size)
    arguments = (mu[0], sigma) if size == 1 else (mu, sigma**2 * _covariance(rng, 2, 3))
    return Truth(mt.WrappedNormal(*arguments), regime)


def cauchy(rng: Generator) -> Truth:
    (kappa, regime), size = _concentration(rng), rng.choice([2, 3, 3, 5])
    rho = np.exp(-(kappa**-0.5))
    if size == 2:
        return Truth(mt.WrappedCauchy(rng.uniform(-3, 3), rho), regime)
    return Truth(mt.SphericalCauchy(rng.normal(size=size), rho), regime)


def projected_normal(rng: Generator) -> Truth:
    (kappa, regime), size = _concentration(rng), rng.choice([2, 3])
    mean = np.sqrt(kappa) * _axes(rng, size)[0]
    return Truth(mt.ProjectedNormal(mean, _covariance(rng, size, 3)), regime)


def tangent_gaussian(rng: Generator) -> Truth:
    kappa, regime = _concentration(rng)
    return Truth(mt.TangentGaussian(_axes(rng), _covariance(rng, 3) / max(kappa, 1)), regime)


def _component(kind: str, place: float, width: float) -> Any:
    """A member of each family, about `width` wide and `place` along a line."""
    if kind == "von Mises":
        return mt.VonMises(place, width**-2)
    if kind == "Fisher":
        return mt.VonMisesFisher([np.cos(place), 0, np.sin(place)], width**-2)
    if kind == "Gaussian":
        return mt.Gaussian([place, 0], width**2 * np.array([[1, 0.5], [0.5, 1]]))
    if kind == "Dirichlet":
        shares = np.exp([place, 0, -0.5])
        return mt.Dirichlet(6 / width**2 * shares / shares.sum())
    return mt.MatrixFisher(Rotation.from_rotvec([place, 0, 0]).as_matrix() / (2 * width**2))


def mixture(rng: Generator) -> Truth:
    kind = rng.choice(["von Mises", "Fisher", "Fisher", "Gaussian", "Dirichlet", "matrix Fisher"])
    regime = rng.choice(["apart", "overlapping", "nested", "small component"])
    gaps = {"apart": 6, "overlapping": 1.5, "nested": 0.2, "small component": 2}
    width, count = log_uniform(rng, 0.05, 0.6), rng.choice([2, 2, 2, 3])
    places = np.arange(count) * min(gaps[regime] * width * rng.uniform(0.7, 1.3), 2)
    narrow = (0.5, 1) if regime in ("apart", "overlapping") else (0.1, 0.4)
    widths = width * np.append(1, log_uniform(rng, *narrow, count - 1))
    others = rng.uniform(*((0.05, 0.2) if regime == "small component" else (0.4, 1.5)), count - 1)
    parts = [_component(kind, *each) for each in zip(places, widths, strict=True)]
    fit = partial(mt.Mixture.fit, family=type(parts[0]), n_components=count, rng=0)
    return Truth(mt.Mixture(parts, np.append(1, others)), regime, fit)


def with_background(rng: Generator) -> Truth:
    part = _component(
        rng.choice(["von Mises", "Fisher", "Dirichlet"]), 1, log_uniform(rng, 0.05, 1)
    )
    share = log_uniform(rng, 0.01, 0.7)
    fit = partial(mt.Mixture.fit, family=type(part), n_components=1, background=True, rng=0)
    model = mt.Mixture([part, mt.Uniform(part.space)], [1 - share, share])
    return Truth(model, "small component" if share < 0.1 else "nested", fit)


TRUTHS: list[Callable[[Generator], Truth]] = [
    *(uniform, von_mises, sine_model, fisher, watson, bingham, kent, fisher_bingham),
    *(matrix_fisher, gaussian, gaussian_in_region, fisher_in_cap, dirichlet, logistic_normal),
    *(wrapped_normal, cauchy, projected_normal, tangent_gaussian, with_background),
    *[mixture] * 3,
]
