"""The Bingham distribution for axes."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import refuse_too_large, symmetric_matrix
from manifoldtests._types import Array
from manifoldtests.models.fisher_bingham import (
    QuadraticFamily,
    data_for_quadratic_fit,
    traceless_basis,
)
from manifoldtests.models.numerics.optimize import maximize, shares_of, step_up
from manifoldtests.models.numerics.quadratic import integrate_quadratic
from manifoldtests.spaces.recognize import sphere_of


def principal_axes(x: Array, weights: Array | None, family: type) -> tuple[Array, Array]:
    """Return the eigenvalues, ascending, and the eigenvectors of the mean of xxᵀ."""
    what = f"Fitting {family.__name__} in {x.shape[1]:,} dimensions"
    refuse_too_large(24 * x.shape[1] ** 2, what, "Use fewer dimensions.")
    return axes_of_scatter((x.T * shares_of(weights, len(x))) @ x, len(x), family)


def axes_of_scatter(scatter: Array, n: int, family: type) -> tuple[Array, Array]:
    values, axes = np.linalg.eigh(scatter)
    if values[0] < 1e-15:
        raise ValueError(
            f"{family.__name__} cannot be fitted: the {n} points lie in a smaller subspace, "
            "such as one great circle, so the likelihood has no maximum. There are too few "
            "distinct points, or they belong on a space of lower dimension."
        )
    return values, axes


def fit_bingham_matrix(shares: Array, axes: Array, near: Array | None = None) -> Array:
    """From `principal_axes` to the maximum-likelihood A, whose largest eigenvalue is about 0.

    Given an A that is `near` to that, only step towards it.
    """

    def likelihood(a: Array) -> tuple[float, Array]:
        integral = integrate_quadratic(a, np.zeros_like(a))
        return a @ shares - integral.log_constant, shares - integral.squares

    # Concentrated data have aᵢ near −1/(2 shareᵢ), with a standard error of the same order.
    steps = np.diag(np.sqrt(0.5) / shares)[:, :-1]
    values = None if near is None else np.linalg.eigvalsh(near)
    best = None if values is None else step_up(likelihood, values - values[-1], steps)
    if best is None:
        best = maximize(likelihood, 0.5 / shares[-1] - 0.5 / shares, steps)[1]
    return (axes * best) @ axes.T


class Bingham(QuadraticFamily):
    """∝ exp(xᵀAx) on the sphere, with A symmetric. x and −x are equally likely."""

    A: Array
    _argument_names = ("A",)
    _is_axial = True
    _space_of = staticmethod(sphere_of)

    def __init__(self, A: ArrayLike) -> None:
        self._set(A=symmetric_matrix(A, "A"))
        self._set_form(self.A, np.zeros(len(self.A)))

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood. The fitted A has largest eigenvalue 0."""
        points = data_for_quadratic_fit(x, cls, linear_term=False)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        return cls(fit_bingham_matrix(*principal_axes(x, weights, cls)))

    def _improved(self, x: Array, weights: Array) -> Self:
        return type(self)(fit_bingham_matrix(*principal_axes(x, weights, type(self)), self.A))

    def _directions(self) -> tuple[Array, Array]:
        basis = traceless_basis(len(self.A))
        return basis, np.zeros(basis.shape[:2])

    def _moved(self, step: Array) -> Self:
        return type(self)(self._moved_form(step)[0])
