"""The families that are a normalised formula, against independent calculations."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from tests.catalogue import MAKERS, MODELS, TURN

NAMES = [name for name in MODELS if name.startswith(("wrapped", "spherical", "proj", "tangent"))]
ANGLES = np.arange(120) * np.pi / 60


def rule_on(space):
    if space.dim == 1:
        return ANGLES, np.pi / 60
    if isinstance(space, mt.Torus):
        return np.dstack(np.meshgrid(ANGLES, ANGLES)).reshape(-1, 2), (np.pi / 60) ** 2
    axes, areas = integrate.lebedev_rule(59 if space.dim == 2 else 29)
    if space.dim == 2:
        return axes.T, areas
    # Haar's measure gives a turn by t the density (1 − cos t)/π, about a uniform axis.
    turns, weights = special.roots_legendre(30)
    turns = (turns + 1) * np.pi / 2
    nodes = TURN @ Rotation.from_rotvec((turns[:, None, None] * axes.T).reshape(-1, 3)).as_matrix()
    return nodes, np.outer(weights * (1 - np.cos(turns)) / 2, areas / (4 * np.pi)).ravel()


@pytest.mark.parametrize("concentration", [0, 1.5])
@pytest.mark.parametrize("name", NAMES)
def test_each_density_integrates_to_one(name, concentration):
    model = MAKERS[name](concentration)
    nodes, weights = rule_on(model.space)
    total = np.sum(weights * np.exp(model.log_density(nodes) - model._log_constant()))
    assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_a_weight_counts_as_repeats_and_typed_parameters_can_be_refitted(name):
    model = MODELS[name]
    x, counts = model.sample(60, rng=0), np.arange(60) % 3
    weighted, repeated = model._estimate(x, 1.0 * counts), model._refit(x.repeat(counts, axis=0))
    assert_allclose(weighted.log_density(x), repeated.log_density(x), atol=2e-3)


def test_the_wrapped_cauchy_fit_is_scipys():
    x = stats.wrapcauchy(0.6, loc=2).rvs(200, random_state=0) % (2 * np.pi)

    def loss(theta):
        return -stats.wrapcauchy.logpdf((x - theta[0]) % (2 * np.pi), theta[1]).sum()

    best = optimize.minimize(loss, [2, 0.5], method="Nelder-Mead", options={"xatol": 1e-8})
    fitted = mt.WrappedCauchy.fit(x)
    assert_allclose([fitted.mu, fitted.rho], best.x, atol=1e-5)


def test_the_wrapped_normal_is_a_sum_of_normals():
    cov = [[4, 3.9], [3.9, 4]]
    x = mt.Torus(2).sample_uniform(20, rng=0)
    turns = 2 * np.pi * (np.indices((11, 11)).reshape(2, -1).T - 5)
    logs = stats.multivariate_normal([1, -2], cov).logpdf(x[:, None] + turns)
    assert_allclose(mt.WrappedNormal([1, -2], cov).log_density(x), special.logsumexp(logs, axis=1))


@pytest.mark.parametrize("length", [0.5, 9])
def test_the_projected_normal_is_an_integral_along_rays(length):
    mean, cov = length * TURN[0], np.diag([1, 0.7, 0.4])
    x, radii = mt.Sphere(2).sample_uniform(8, rng=0), np.linspace(0, 20, 8001)
    along = stats.multivariate_normal(mean, cov).pdf(x[:, None] * radii[:, None]) * radii**2
    expected = np.log(integrate.simpson(along, x=radii))
    assert_allclose(mt.ProjectedNormal(mean, cov).log_density(x), expected, atol=1e-5)


def test_a_tight_tangent_gaussian_has_its_covariance_in_the_bodys_axes():
    errors = np.random.default_rng(0).normal(size=(100, 3)) * [0.01, 0.002, 0.005]
    fitted = mt.TangentGaussian.fit(TURN @ Rotation.from_rotvec(errors).as_matrix())
    assert_allclose(fitted.cov, np.cov(errors.T, bias=True), atol=2e-7)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mt.WrappedNormal(0, 30), "degrees"),
        (lambda: mt.WrappedCauchy(0, 1), "below 1"),
        (lambda: mt.ProjectedNormal([1, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: mt.TangentGaussian(2 * np.eye(3), np.eye(3)), "must be a rotation"),
    ],
)
def test_faulty_parameters_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_threads_do_not_disturb_each_others_derivatives():
    """Dask's workers are threads, and autograd counts its nesting in one global."""
    model = MODELS["wrapped Cauchy"]
    x = model.sample(5, rng=0)
    expected, interval = model._statistic_gradients(x).dense(), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda _: model._statistic_gradients(x).dense(), range(200)))
    finally:
        sys.setswitchinterval(interval)
    assert_allclose(found, np.broadcast_to(expected, (200, *expected.shape)))
