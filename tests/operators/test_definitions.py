"""Stein kernels against reference values, and against autodiff of their definitions."""

import json
from pathlib import Path

import autograd.numpy as anp
import numpy as np
import pytest
from autograd import grad, jacobian
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import manifoldtests as mt
from tests.catalogue import MODELS

REFERENCES = json.loads(Path(__file__).with_name("reference_kernels.json").read_text())


@pytest.mark.parametrize("case", REFERENCES, ids=lambda case: case["name"])
def test_reference_matrices(case):
    space = {"space": getattr(mt, case["space"])()} if "space" in case else {}
    model = getattr(mt, case["model"])(**case["parameters"], **space)
    operator = mt.stein_operator(model, **case.get("options", {}))
    gram = operator.gram(case["points"], kernel=mt.GaussianKernel(case["bandwidth"]))
    assert_allclose(gram, case["gram"], rtol=0, atol=1e-9)


def imq(x, y):
    return (1 + anp.sum((x - y) ** 2) / 1.3**2) ** -0.5


@pytest.mark.parametrize("size", [3, 6], ids=["dense", "structured"])
@pytest.mark.parametrize("order", [1, 2])
def test_the_imq_stein_kernel_on_the_sphere_is_its_definition(size, order):
    model = mt.VonMisesFisher(np.arange(size), 2.0)

    def first_order(f, a):
        def applied(x):
            field = anp.eye(size)[a] - x[a] * x
            return field @ grad(f)(x) + (field @ (2.0 * model.mu) - (size - 1) * x[a]) * f(x)

        return applied

    def second_order(f, _):
        def applied(x):
            # The Laplacian on the sphere is that of the extension which is constant along rays.
            slope = grad(lambda z: f(z / anp.linalg.norm(z)))
            return anp.trace(jacobian(slope)(x)) + 2.0 * model.mu @ slope(x)

        return applied

    apply, components = (first_order, range(size)) if order == 1 else (second_order, [0])
    x, y = model.sample(2, rng=0)
    expected = sum(apply(lambda u, a=a: apply(lambda v: imq(u, v), a)(y), a)(x) for a in components)
    assert_allclose(mt.stein_operator(model, order).gram([x], [y], mt.IMQKernel(1.3)), expected)


def test_a_kernel_without_a_bandwidth_takes_the_median_distance():
    model = MODELS["sine model"]
    x, operator = model.sample(31, rng=0), mt.stein_operator(model)
    median = np.median(pdist(model.space.embed(x)))
    assert_allclose(
        operator.gram(x), operator.gram(x, kernel=mt.GaussianKernel(median)), atol=1e-11
    )


def test_far_from_the_origin_nothing_cancels():
    x = np.random.default_rng(0).normal(size=(20, 2))
    near, far = (mt.stein_operator(mt.Gaussian([c, c], np.eye(2))).gram(x + c) for c in (0, 5e6))
    assert_allclose(far, near, atol=1e-7)


def test_the_chart_frame_refuses_its_poles():
    with pytest.raises(ValueError, match="singular in row 1"):
        mt.stein_operator(MODELS["vMF"], frame="chart").gram([[0, 1, 0], [1, 0, 0]])
