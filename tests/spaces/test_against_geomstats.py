import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt

pytest.importorskip("geomstats")

from geomstats.geometry.euclidean import Euclidean
from geomstats.geometry.hypersphere import Hypersphere
from geomstats.geometry.product_manifold import ProductManifold
from geomstats.geometry.special_orthogonal import SpecialOrthogonal
from geomstats.geometry.stiefel import Stiefel

from tests.catalogue import points_of

PAIRS = [
    (mt.Sphere(2), Hypersphere(2)),
    (mt.Sphere(5), Hypersphere(5)),
    (mt.SO3(), SpecialOrthogonal(3)),
    (mt.SpecialOrthogonal(4), SpecialOrthogonal(4)),
    (mt.Stiefel(5, 2), Stiefel(5, 2)),
    (mt.Euclidean(3), Euclidean(3)),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=lambda space: type(space).__name__)
def test_distance_metric_and_volume(ours, theirs):
    x = points_of(ours, 5, 0)
    y = ours._random_step(x, np.full(5, 0.5), np.random.default_rng(1))
    assert_allclose(ours.distance(x, y), theirs.metric.dist(x, y), rtol=1e-7)
    theta = ours.to_coordinates(x)
    tangents = [
        (ours.from_coordinates(theta + step) - ours.from_coordinates(theta - step)) / 2e-6
        for step in 1e-6 * np.eye(ours.dim)
    ]
    metric = np.array(
        [[theirs.metric.inner_product(u, v, x) for u in tangents] for v in tangents]
    ).T
    assert_allclose(ours.metric_tensor(theta), metric, atol=1e-8)
    assert_allclose(ours.jacobian(theta), np.sqrt(np.linalg.det(metric)), rtol=1e-6)


def test_distance_on_the_torus():
    torus = mt.Torus(2)
    x, y = np.split(torus.sample_uniform(10, rng=0), 2)
    theirs = ProductManifold([Hypersphere(1), Hypersphere(1)], point_ndim=1)
    assert_allclose(torus.distance(x, y), theirs.metric.dist(torus.embed(x), torus.embed(y)))
