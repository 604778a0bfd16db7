import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import manifoldtests as mt
from manifoldtests.models.from_scipy import from_scipy
from manifoldtests.spaces.embedded import EmbeddedManifold
from tests.operators.test_stein_identity import largest_z


@pytest.mark.parametrize(
    "frozen",
    [
        stats.vonmises(3, loc=1),
        stats.vonmises_fisher([0, 0.6, 0.8], 5),
        stats.dirichlet([1, 2, 3]),
        stats.multivariate_normal([1, 2], [[2, 1], [1, 3]]),
        stats.norm(1, 2),
        stats.wrapcauchy(0.6),
        stats.beta(0.7, b=3, loc=-1, scale=5),
    ],
    ids=lambda frozen: type(frozen).__name__,
)
def test_frozen_scipy_distributions_are_models(frozen):
    x = frozen.rvs(size=30, random_state=0)
    result = mt.ksd_test(x, frozen, n_resamples=9)
    theirs = frozen.logpdf(x.T if hasattr(frozen, "alpha") else x)
    assert np.ptp(result.model.log_density(x) - theirs) < 1e-10
    assert "taken as known" in result.notes[0]


def test_scipys_uniform_direction_is_the_uniform_model():
    frozen = stats.uniform_direction(4)
    result = mt.ksd_test(frozen.rvs(30, random_state=0), frozen, n_resamples=9)
    assert result.model == mt.Uniform(mt.Sphere(3))


def test_scipys_beta_keeps_its_constant_score_and_draws():
    frozen = stats.beta(0.7, 3, -1, 5)
    model = from_scipy(frozen)
    x = model.sample(2000, rng=0)
    assert stats.kstest(x[:, 0], frozen.cdf).pvalue > 0.001
    assert_allclose(model.log_density(x) - model._log_constant(), frozen.logpdf(x[:, 0]))
    middle = np.array([[0.0], [2.0]])
    slopes = (frozen.logpdf(middle + 1e-6) - frozen.logpdf(middle - 1e-6)) / 2e-6
    assert_allclose(model.score(middle), slopes, rtol=1e-6)


def test_a_wrapcauchy_may_be_shifted_but_not_scaled():
    assert from_scipy(stats.wrapcauchy(0.6, 1)) == mt.WrappedCauchy(1, 0.6)
    with pytest.raises(ValueError, match="wrapcauchy with a scale"):
        mt.ksd_test([0.1, 0.2, 0.4], stats.wrapcauchy(0.5, scale=2))


def geometry(name):
    return pytest.importorskip(f"geomstats.geometry.{name}")


def test_geomstats_manifolds_are_spaces():
    sphere = geometry("hypersphere").Hypersphere
    torus = geometry("product_manifold").ProductManifold([sphere(1), sphere(1)])
    pairs = [
        (sphere(3), mt.Sphere(3)),
        (geometry("special_orthogonal").SpecialOrthogonal(3), mt.SO3()),
        (geometry("special_orthogonal").SpecialOrthogonal(2, "vector"), mt.SpecialOrthogonal(2)),
        (geometry("stiefel").Stiefel(4, 2), mt.Stiefel(4, 2)),
        (geometry("euclidean").Euclidean(2), mt.Euclidean(2)),
        (torus, mt.Torus(2)),
    ]
    for theirs, ours in pairs:
        assert mt.Density(theirs, score=np.zeros_like).space == ours
    x = mt.Torus(2).sample_uniform(9, rng=0)
    assert mt.rayleigh_test(mt.Torus(2).embed(x), torus).pvalue == pytest.approx(
        mt.rayleigh_test(x, torus).pvalue
    )


@pytest.mark.parametrize("order", [1, 2])
def test_a_wrapped_sphere_has_the_sphere_s_stein_kernel(order):
    x, wrapped = (
        mt.Sphere(2).sample_uniform(6, rng=0),
        EmbeddedManifold(geometry("hypersphere").Hypersphere(2)),
    )
    grams = [
        mt.stein_operator(mt.Density(s, lambda x: 2 * x[:, 0]), order).gram(x)
        for s in (wrapped, mt.Sphere(2))
    ]
    assert_allclose(*grams, atol=1e-6)


def test_the_grassmannian():
    space = mt.from_geomstats(geometry("grassmannian").Grassmannian(4, 2))
    frames = mt.Stiefel(4, 2).sample_uniform(1200, rng=0)
    x, tilted = frames @ frames.mT, mt.Density(space, lambda p: 4 * p[:, 0, 0])
    assert largest_z(mt.Uniform(space), x, {}) < 4.5 < largest_z(tilted, x, {})


def test_a_familiar_class_with_another_metric_is_refused():
    flat, rotations = geometry("euclidean"), geometry("special_orthogonal").SpecialOrthogonal

    def plane(*diagonal):
        bare = flat.Euclidean(2, equip=False)
        return bare.equip_with_metric(flat.EuclideanMetric, metric_matrix=np.diag(diagonal))

    top = rotations(3, equip=False).equip_with_metric(
        geometry("invariant_metric").InvariantMetric, metric_mat_at_identity=np.diag([1.0, 2, 3])
    )
    minkowski = geometry("minkowski").Minkowski
    for manifold in (minkowski(2), minkowski(3), plane(1.0, 4.0), top):
        with pytest.raises(ValueError, match="metric of its embedding"):
            mt.from_geomstats(manifold)
    for manifold in (plane(4.0, 4.0), flat.Euclidean(2, equip=False)):
        assert mt.from_geomstats(manifold) == mt.Euclidean(2)
    with pytest.raises(TypeError, match="Expected a geomstats manifold"):
        mt.from_geomstats(top.metric)


def test_another_metric_is_refused():
    with pytest.raises(ValueError, match="metric of its embedding"):
        mt.from_geomstats(geometry("hyperboloid").Hyperboloid(2))
