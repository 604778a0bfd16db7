"""The Fisher-Bingham distribution, and what its special cases share."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import parameter, symmetric_matrix
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.models.numerics.optimize import maximize, shares_of, whitening
from manifoldtests.models.numerics.quadratic import integrate_quadratic
from manifoldtests.models.numerics.sphere_samplers import sample_quadratic
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.spaces.matrices import Dense
from manifoldtests.spaces.recognize import sphere_of
from manifoldtests.spaces.sphere import Sphere

# Beyond this, the (n, D, parameters) gradients of a full quadratic form outgrow memory.
_LARGEST_FITTED_SIZE = 40


class QuadraticFamily(Family):
    """∝ exp(xᵀAx + bᵀx) on the sphere, with A and b confined in some way."""

    _matrix: Array
    _vector: Array

    def _set_form(self, matrix: Array, vector: Array) -> None:
        self._set(space=Sphere(len(vector) - 1), _matrix=matrix, _vector=vector)

    def _directions(self) -> tuple[Array, Array]:
        """∂A/∂θ and ∂b/∂θ, of shapes (parameters, D, D) and (parameters, D)."""
        raise NotImplementedError

    def _log_density(self, x: Array) -> Array:
        return anp.einsum("ni,ni->n", x @ self._matrix + self._vector, x)

    def _log_constant(self) -> float:
        a, axes = np.linalg.eigh(self._matrix)
        return integrate_quadratic(a, self._vector @ axes).log_constant

    def _gradient(self, x: Array) -> Array:
        return 2 * x @ self._matrix + self._vector

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        a, axes = np.linalg.eigh(self._matrix)
        return sample_quadratic(a, self._vector @ axes, n, rng) @ axes.T

    @property
    def _n_parameters(self) -> int:
        return len(self._directions()[1])

    def _statistics(self, x: Array) -> Array:
        matrices, vectors = self._directions()
        return anp.einsum("pni,ni->np", x @ matrices, x) + x @ vectors.T

    def _statistic_gradients(self, x: Array) -> Dense:
        matrices, vectors = self._directions()
        return Dense(2 * (x @ matrices).transpose(1, 2, 0) + vectors.T)

    def _moved_form(self, step: Array) -> tuple[Array, Array]:
        matrices, vectors = self._directions()
        return self._matrix + np.tensordot(step, matrices, 1), self._vector + step @ vectors


def traceless_basis(size: int) -> Array:
    """Return a basis of the symmetric matrices of trace 0. On the sphere, xᵀIx is constant."""
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    basis[rows == columns] -= np.eye(size) / size
    return basis[:-1]


def data_for_quadratic_fit(x: Any, family: type, linear_term: bool) -> Array:
    space = sphere_of(x)
    size = space.dim + 1
    n_parameters = size * (size + 1) // 2 - 1 + size * linear_term
    if size > _LARGEST_FITTED_SIZE:
        raise ValueError(
            f"{family.__name__} has {n_parameters} parameters on {space}, too many to fit; the "
            f"limit is Sphere({_LARGEST_FITTED_SIZE - 1}). Use VonMisesFisher or Watson."
        )
    return data_for_fit(x, space, family, n_parameters)


class FisherBingham(QuadraticFamily):
    """∝ exp(xᵀAx + bᵀx) on the sphere, with A symmetric."""

    A: Array
    b: Array
    _argument_names = ("A", "b")
    _space_of = staticmethod(sphere_of)

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        vector = parameter(b, "b", (None,))
        self._set(A=symmetric_matrix(A, "A", len(vector)), b=vector)
        self._set_form(self.A, self.b)

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood. The fitted A has trace 0."""
        points = data_for_quadratic_fit(x, cls, linear_term=True)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        shares = shares_of(weights, len(x))
        fisher = VonMisesFisher._estimate(x, weights)
        start = cls(np.zeros((x.shape[1],) * 2), fisher.kappa * fisher.mu)
        matrices, vectors = start._directions()
        statistics = start._statistics(x)
        observed = shares @ statistics

        def likelihood(step: Array) -> tuple[float, Array]:
            a, axes = np.linalg.eigh(np.tensordot(step, matrices, 1))
            integral = integrate_quadratic(a, (start.b + step @ vectors) @ axes)
            expected = np.tensordot(matrices, axes @ integral.second_moments @ axes.T, 2)
            expected += vectors @ axes @ integral.mean
            return step @ observed - (integral.log_constant - fisher.kappa), observed - expected

        # On a small cap the statistics are nearly collinear, and round-off would swamp the last.
        steps = whitening(statistics, shares, floor=1e-6)
        return start._moved(maximize(likelihood, np.zeros(len(vectors)), steps)[1])

    def _directions(self) -> tuple[Array, Array]:
        size, basis = len(self.b), traceless_basis(len(self.b))
        matrices = np.concatenate([np.zeros((size, size, size)), basis])
        return matrices, np.eye(len(matrices), size)

    def _moved(self, step: Array) -> Self:
        return type(self)(*self._moved_form(step))
