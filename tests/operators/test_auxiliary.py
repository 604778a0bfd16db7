"""Auxiliary functions g, on densities that do not vanish at the boundary."""

import pickle

import autograd.numpy as anp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt
from tests.catalogue import CAP, MAKERS, MODELS
from tests.operators.test_stein_identity import largest_z


def bump(x):
    return 1 - anp.sum(x**2, axis=1)


def swirl(x):
    """A matrix that is not symmetric, and whose first column circles along the boundary."""
    circling = anp.stack([-x[:, 1], x[:, 0]], axis=1)
    return anp.stack([circling, bump(x)[:, None] * (x + 2)], axis=2)


def on_cap(x):
    return (x @ CAP.center - np.cos(CAP.angle))[:, None] * (2 + x)


CASES = [
    ("Gaussian on a disc", "distance"),
    ("Gaussian on a disc", ("power", 1)),
    ("Gaussian on a disc", ("ramp", 0.3)),
    ("Gaussian on a disc", bump),
    ("Gaussian on a disc", lambda x: bump(x)[:, None] * (2 + x)),
    ("Gaussian on a disc", swirl),
    ("Gaussian on a polygon", "ramp"),
    ("Gaussian on a half strip", "distance"),
    ("Kent on a cap", "distance"),
    ("Kent on a cap", on_cap),
    ("Dirichlet", "distance"),
    ("Dirichlet", "mirrored"),
    ("Dirichlet", lambda x: anp.prod(x, axis=1) ** 2),
    ("logistic normal", "geometric_mean"),
]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("name", "g"), CASES)
def test_the_identity_holds_for_the_model_and_fails_for_another(name, g, order):
    x, options = MODELS[name].sample(4000, rng=1), {"g": g, "order": order}
    assert largest_z(MODELS[name], x, options) < 4.5
    assert largest_z(MAKERS[name](4.0), x, options) > 6


@pytest.mark.parametrize(
    ("name", "g", "order"),
    [
        ("Gaussian on a disc", "power", 1),
        ("Gaussian on a disc", bump, 2),
        ("Dirichlet", "mirrored", 1),
    ],
)
def test_the_defaults_agree_with_autograd(name, g, order):
    x = MODELS[name].sample(10, rng=0)
    default, given = (mt.stein_operator(MODELS[name], order, g=each).gram(x) for each in (None, g))
    assert_allclose(given, default, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "g"),
    [
        (mt.Dirichlet([0.5, 0.5, 0.5]), "geometric_mean"),
        (mt.Dirichlet([0.03, 2, 2]), lambda x: anp.prod(x, axis=1) ** 0.92),
        (MODELS["Gaussian on a disc"], lambda x: 1.1 - anp.sum(x**2, axis=1)),
        (MODELS["Gaussian on a polygon"], lambda x: x[:, 0] * x[:, 1]),
        (MODELS["Kent on a cap"], lambda x: x[:, 0] * 0 + 1),
    ],
)
def test_a_g_that_leaks_is_refused(model, g):
    with pytest.raises(ValueError, match="flow through the boundary"):
        mt.ksd_test(model.sample(30, rng=0), model, g=g)


def test_a_slowly_vanishing_g_is_calibrated_by_simulation():
    for alpha, null in ((1.0, "simulation"), (5.0, "wild")):
        model = mt.Dirichlet([alpha] * 3)
        result = mt.ksd_test(model.sample(120, rng=0), model, g="geometric_mean", n_resamples=9)
        assert result.null == null


@pytest.mark.parametrize(
    ("g", "message"),
    [("mirrored", "must be one of"), (("distance", 2), "Too many"), (anp.sum, "shape")],
)
def test_a_bad_g_is_explained(g, message):
    with pytest.raises(ValueError, match=message):
        mt.stein_operator(MODELS["Gaussian on a disc"], g=g)


def test_an_operator_with_a_named_g_can_be_pickled():
    operator, x = mt.stein_operator(mt.Uniform(mt.Disc()), g=("ramp", 0.3)), [[0.1, 0.8], [0, 0]]
    assert np.array_equal(pickle.loads(pickle.dumps(operator)).gram(x), operator.gram(x))
