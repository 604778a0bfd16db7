import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import manifoldtests as mt

CURVED = [mt.Sphere(2), mt.SO3(), mt.Stiefel(4, 2)]


@pytest.mark.parametrize("space", CURVED, ids=repr)
def test_rounded_points_are_projected_and_the_input_is_untouched(space):
    x = space.sample_uniform(50, rng=0)
    rounded = x.round(3)
    repaired = space.validate(rounded)
    assert_array_equal(rounded, x.round(3))
    assert_allclose(repaired, x, atol=2e-3)
    assert_allclose(np.square(space.embed(repaired)).sum(axis=1), np.square(x[0]).sum())


@pytest.mark.parametrize("space", CURVED, ids=repr)
def test_points_off_the_space_are_named(space):
    x = space.sample_uniform(5, rng=0)
    x[3] *= 1.1
    with pytest.raises(ValueError, match=r"(unit length|orthonormal).* row 3"):
        space.validate(x)


def test_reflections_are_not_rotations():
    x = mt.SO3().sample_uniform(5, rng=0)
    x[2] *= -1
    with pytest.raises(ValueError, match=r"reflections.* row 2"):
        mt.SO3().validate(x)


def test_masked_and_complex_values_are_not_read_as_data():
    with pytest.raises(ValueError, match=r"missing.* row 1"):
        mt.Circle().validate(np.ma.array([0.1, 0.2], mask=[False, True]))
    with pytest.raises(TypeError, match="real numbers"):
        mt.Circle().validate([1j, 1])


def test_euler_angles_are_those_of_scipy_and_survive_gimbal_lock():
    angles = np.array([[0.3, 1.2, -2.0], [0.3, 0, 0.4], [0.3, np.pi, 0.4]])
    rotations = Rotation.from_euler("ZYZ", angles)
    space = mt.SO3()
    assert_allclose(space.from_coordinates(angles), rotations.as_matrix(), atol=1e-14)
    again = space.from_coordinates(space.to_coordinates(rotations))
    assert_allclose(again, rotations.as_matrix(), atol=1e-14)
    assert_allclose(space.jacobian(angles[:1]), np.sin(1.2))


def test_the_givens_volume_element_is_a_product_of_cosines():
    space = mt.Stiefel(4, 2)
    theta = space.to_coordinates(space.sample_uniform(5, rng=0))
    powers = [0, 1, 2, 0, 1]
    assert_allclose(space.jacobian(theta), np.prod(np.cos(theta) ** powers, axis=1))
