import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt
from manifoldtests.io import fold_polarities, from_points, to_points

ROTATIONS = [
    "quaternion-wxyz",
    "quaternion-xyzw",
    "euler-ZYX",
    "euler-xzx",
    "bunge",
    "rotvec",
    "matrix",
]
ROUND_TRIPS = [
    *((name, mt.Circle()) for name in ("radians", "degrees", "hours", "compass")),
    *(
        (name, mt.Sphere(2))
        for name in ("vectors", "dec-inc", "lon-lat", "lat-lon", "trend-plunge")
    ),
    *((name, mt.SO3()) for name in ROTATIONS),
    ("degrees", mt.Torus(3)),
    ("strike-dip", mt.SphericalCap([0, 0, 1])),
    ("matrix-4x2", mt.Stiefel(4, 2)),
    ("composition", mt.Simplex(4)),
    ("coordinates", mt.Disc()),
]
QUARTER_TURN_ABOUT_Z = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
HALF = np.sqrt(0.5)


@pytest.mark.parametrize(("name", "space"), ROUND_TRIPS, ids=str)
def test_conversions_go_both_ways(name, space):
    x = space.sample_uniform(30, rng=0)
    assert_allclose(space.embed(to_points(from_points(x, name), name)), space.embed(x), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "row", "point"),
    [
        ("hours", ["6:00 pm"], 1.5 * np.pi),
        ("compass", ["ssw"], np.radians(202.5)),
        ("compass", ["北北西"], np.radians(337.5)),
        ("dec-inc", [90, 30], [0, np.sqrt(0.75), 0.5]),
        ("lat-lon", [30, 90], [0, np.sqrt(0.75), 0.5]),
        ("strike-dip", [0, 30], [0, -0.5, np.sqrt(0.75)]),  # Dips east, so its pole plunges west.
        ("quaternion-wxyz", [HALF, 0, 0, HALF], QUARTER_TURN_ABOUT_Z),
        ("quaternion-xyzw", [0, 0, HALF, HALF], QUARTER_TURN_ABOUT_Z),
        ("bunge", [90, 90, 0], [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("composition", [2, 3, 15], [0.1, 0.15, 0.75]),
    ],
)
def test_known_values(name, row, point):
    assert_allclose(to_points([row], name)[0], point, atol=1e-12)


def test_compass_names_come_back():
    assert from_points(np.radians([0, 200, 355]), "compass-names").tolist() == ["N", "SSW", "N"]


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("quaternion", [1, 0, 0, 0], "order"),
        ("euler", [1, 0, 0], "sequence"),
        ("dec-inc", [10, 120], "order of the columns"),
        ("quaternion-wxyz", [1, 1, 0, 0], "unit length"),
        ("compass", ["calm"], "missing"),
    ],
)
def test_what_cannot_be_converted_is_refused(name, row, message):
    with pytest.raises(ValueError, match=message):
        to_points([row], name)


def test_degrees_in_place_of_radians_draw_a_warning():
    with pytest.warns(UserWarning, match="look like degrees"):
        mt.VonMises.fit([10, 40, 35, 350])


def test_folding_reverses_the_rarer_polarity():
    x = mt.VonMisesFisher([1, 0, 1], 30).sample(20, rng=0)
    assert_allclose(fold_polarities(x * np.resize([-1, 1, 1], 20)[:, None]), x)
