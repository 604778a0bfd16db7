import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from manifoldtests.kernels.metric import whitening
from tests.catalogue import SPACES, points_of


@pytest.mark.parametrize("space", [s for s in SPACES if not s._has_units], ids=str)
def test_the_projectors_keep_steps_along_the_space_and_nothing_else(space):
    x = points_of(space, 5, 0)
    step = space._embed(space._random_step(x, np.full(5, 1e-7), np.random.default_rng(0)))
    step, projectors = step - space._embed(x), space._projectors(x)
    assert_allclose(np.einsum("nij,nj->ni", projectors, step), step, atol=1e-11)
    assert_allclose(np.einsum("nii->n", projectors), space.dim)
    assert_allclose(projectors @ projectors, projectors, atol=1e-12)


def test_flat_points_are_whitened_whatever_their_units():
    x = np.random.default_rng(0).normal(size=(50, 3)) @ [[1, 2, 0], [0, 1, 5], [1, 0, 1]]
    x = np.column_stack([x * [1e-120, 1, 1e150], np.full(50, 0.1)])
    white = (x - x.mean(axis=0)) @ whitening(mt.Euclidean(4), x[None])[0]
    assert_allclose(white.T @ white / 50, np.diag([1, 1, 1, 0]), atol=1e-9)


def test_thin_directions_are_widened_and_those_off_the_space_are_not():
    turns = np.random.default_rng(0).normal(size=(2000, 3)) * [0.002, 0.02, 0.2]
    x = Rotation.from_rotvec(turns).as_matrix()
    white = mt.SO3().embed(x) @ whitening(mt.SO3(), x[None])[0]
    variances = np.linalg.eigvalsh(np.cov(white.T))[::-1]
    assert_allclose(variances[:3], 1, atol=0.35)
    assert variances[3:].sum() < 0.3
