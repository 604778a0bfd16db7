"""What must hold on every space."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.catalogue import SPACES, points_of

pytestmark = pytest.mark.parametrize("space", SPACES, ids=repr)
seeds = st.integers(0, 2**32 - 1)


@given(seed=seeds)
def test_validation_keeps_points_and_is_idempotent(space, seed):
    x = points_of(space, 6, seed)
    valid = space.validate(x)
    assert_allclose(valid, x, atol=1e-13)
    assert_array_equal(space.validate(valid), valid)


@given(seed=seeds)
def test_the_chart_and_its_inverse_agree(space, seed):
    x = points_of(space, 6, seed)
    theta = space.to_coordinates(x)
    assert theta.shape == (6, space.dim)
    assert_allclose(space.from_coordinates(theta), x, atol=1e-10)


@given(seed=seeds)
def test_distance_is_a_metric(space, seed):
    x, y, z = np.split(points_of(space, 18, seed), 3)
    assert_allclose(space.distance(x, x), 0, atol=1e-7)
    assert_allclose(space.distance(x, y), space.distance(y, x), rtol=1e-9)
    assert np.all(space.distance(x, z) <= space.distance(x, y) + space.distance(y, z) + 1e-9)
    assert_allclose(space.distance(x, y[0])[0], space.distance(x[0], y[0]))


@given(seed=seeds)
def test_the_metric_measures_short_distances(space, seed):
    theta = space.to_coordinates(points_of(space, 6, seed))
    step = 1e-7 * np.random.default_rng(seed).normal(size=theta.shape)
    metric = space.metric_tensor(theta)
    measured = space.distance(*(space.from_coordinates(theta + s) for s in (step, -step))) / 2
    assert_allclose(measured, np.sqrt(np.einsum("na,nab,nb->n", step, metric, step)), rtol=1e-4)
    assert_allclose(space.jacobian(theta), np.sqrt(np.linalg.det(metric)), rtol=1e-6)


@given(seed=seeds)
def test_the_frame_is_tangent_and_agrees_with_the_embedding(space, seed):
    x = points_of(space, 4, seed)
    frame = space._frame(x)
    for field, embedded in zip(
        frame.in_entries.dense().swapaxes(0, 1),
        frame.in_embedding.dense().swapaxes(0, 1),
        strict=True,
    ):
        field = field.reshape(x.shape)
        assert_allclose(space._tangent(x, field), field, atol=1e-12)
        change = (space._embed(x + 1e-6 * field) - space._embed(x - 1e-6 * field)) / 2e-6
        assert_allclose(change, embedded, atol=1e-7)


def test_spaces_are_values(space):
    assert pickle.loads(pickle.dumps(space)) == space
    assert len({space, *SPACES}) == len(SPACES)
    with pytest.raises(AttributeError, match="immutable"):
        space.dim = 7


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_non_finite_rows_are_named(space, value, cause):
    x = points_of(space, 6, 0)
    x[[1, 4]] = value
    with pytest.raises(ValueError, match=f"{cause}.* rows 1, 4"):
        space.validate(x)


def test_empty_and_misshapen_data_are_refused(space):
    with pytest.raises(ValueError, match="empty"):
        space.validate([])
    with pytest.raises(ValueError, match="must have shape"):
        space.validate(np.ones((4, 7, 9)))
