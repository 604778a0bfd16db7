import json

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import manifoldtests as mt
from tests.catalogue import CAP, ELL, HALF_STRIP


@pytest.mark.parametrize(
    ("space", "outside"),
    [
        (mt.Disc(), [1, 1]),
        (ELL, [0.7, 0.7]),
        (CAP, -CAP.center),
        (mt.Box([0, 0], [1, 1]), [0.5, 2]),
    ],
    ids=repr,
)
def test_points_outside_are_named_with_a_way_forward(space, outside):
    x = space.sample_uniform(5, rng=0)
    x[3] = outside
    with pytest.raises(ValueError, match=r"outside.* row 3.*space.contains"):
        space.validate(x)
    assert len(space.validate(x[space.contains(x)])) == 4


def test_points_on_the_boundary_are_in_the_domain():
    x = np.vstack([ELL.vertices, ELL.sample_uniform(20, rng=0)])
    assert np.isfinite(mt.stein_operator(mt.Uniform(ELL)).gram(x)).all()


def test_the_depth_in_a_polygon_is_shapely_s_distance():
    x = ELL.sample_uniform(500, rng=0)
    assert_allclose(ELL._depth(x)[0], shapely.distance(shapely.points(x), ELL._region.boundary))


def test_a_polygon_is_read_from_shapely_and_geojson(tmp_path):
    pieces = [
        shapely.box(0, 0, 2, 2).difference(shapely.box(0.5, 0.5, 1, 1)),
        shapely.box(3, 0, 4, 1),
    ]
    features = [
        {"type": "Feature", "properties": {}, "geometry": p.__geo_interface__} for p in pieces
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (tmp_path / "region.geojson").write_text(json.dumps(collection))
    for source in (shapely.MultiPolygon(pieces), collection, tmp_path / "region.geojson"):
        space = mt.Polygon(source)
        assert space.contains([[0.2, 0.2], [0.7, 0.7], [2.5, 0.5], [3.5, 0.5]]).tolist() == [
            1,
            0,
            0,
            1,
        ]
        assert np.mean(space.sample_uniform(9000, rng=0)[:, 0] > 3) == pytest.approx(
            1 / 4.75, abs=0.02
        )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mt.Polygon([[0, 0], [1, 1], [1, 0], [0, 1]]), "Self-intersection"),
        (lambda: mt.Polygon(ELL.vertices, [ELL.vertices + 9]), "inside an outline"),
        (lambda: mt.Polygon(shapely.Point(0, 0)), "polygons only"),
        (lambda: mt.Box([0, 1], [1, 1]), "lower < upper"),
        (lambda: mt.SphericalCap([0, 0, 1], 30), "radians"),
        (lambda: mt.Uniform(HALF_STRIP), "unbounded"),
    ],
)
def test_impossible_domains_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_compositions_are_closed_only_within_rounding():
    space = mt.Simplex(3)
    assert_allclose(space.validate([[0.33, 0.33, 0.33]]), 1 / 3)
    with pytest.raises(ValueError, match=r"sum to 1.* row 1"):
        space.validate([[0.2, 0.3, 0.5], [0.2, 0.3, 0.483]])
    with pytest.raises(ValueError, match=r"zeros.* row 0.*resolution.*impute_zeros"):
        space.validate([[0, 0.5, 0.5]])
