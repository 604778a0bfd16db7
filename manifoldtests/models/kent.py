"""The Kent distribution on the 2-sphere."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import number, parameter
from manifoldtests._types import Array
from manifoldtests.models.base import data_for_fit
from manifoldtests.models.fisher_bingham import QuadraticFamily
from manifoldtests.models.numerics.optimize import maximize
from manifoldtests.models.numerics.quadratic import integrate_quadratic
from manifoldtests.models.numerics.sphere_samplers import sample_quadratic
from manifoldtests.models.von_mises_fisher import VonMisesFisher, polar
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.stiefel import restore_orthonormality


class Kent(QuadraticFamily):
    """∝ exp(κ γ₁ᵀx + β [(γ₂ᵀx)² − (γ₃ᵀx)²]): an oval cluster (Kent, 1982).

    The columns of `axes` are the mean direction γ₁, the major axis γ₂ and the minor axis γ₃.
    The density has one mode if 2β ≤ κ, and two otherwise.
    """

    kappa: float
    beta: float
    axes: Array
    _argument_names = ("kappa", "beta", "axes")
    _space_of = staticmethod(lambda x: Sphere(2))

    def __init__(self, kappa: float, beta: float, axes: ArrayLike) -> None:
        frame = parameter(axes, "axes", (3, 3))
        try:
            frame = restore_orthonormality(frame[None])[0]
        except ValueError:
            raise ValueError(
                "axes must have orthonormal columns: the mean direction, the major axis and the "
                "minor axis."
            ) from None
        kappa, beta = number(kappa, "kappa", least=0), number(beta, "beta", least=0)
        self._set(kappa=kappa, beta=beta, axes=frame)
        self._set_form((frame * [0, beta, -beta]) @ frame.T, kappa * frame[:, 0])

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit by maximum likelihood, starting from the moment estimate of the axes."""
        points = data_for_fit(x, Sphere(2), cls, 5)
        best = cls._estimate(points, None)
        # An axis has two ends. Taken from the data, the choice turns with them, and so do draws.
        end = 1 if np.sum((points @ best.axes[:, 1]) ** 3) >= 0 else -1
        return cls(best.kappa, best.beta, best.axes * [1, end, end])._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        fisher = VonMisesFisher._estimate(x, weights)
        mean = np.average(x, axis=0, weights=weights)
        scatter = np.cov(x.T, aweights=weights, bias=True) + np.outer(mean, mean)
        start = _oval_axes(fisher.mu, scatter)

        # The best major and minor axes for a mean direction are known, which leaves four numbers.
        def likelihood(parameters: Array) -> tuple[float, Array]:
            kappa, beta = parameters[:2]
            centre, length = polar(start @ [1, *parameters[2:]])
            axes = _oval_axes(centre, scatter)
            first, second = mean @ axes, axes.T @ scatter @ axes
            integral = integrate_quadratic(np.array([0, beta, -beta]), np.array([kappa, 0, 0]))
            observed = np.array([first[0], second[1, 1] - second[2, 2]])
            expected = [integral.mean[0], integral.squares[1] - integral.squares[2]]
            torque = axes[:, 1:] @ (kappa * first[1:] - 2 * beta * second[0, 1:] * [1, -1])
            gradient = np.append(observed - expected, torque @ start[:, 1:] / length)
            return observed @ [kappa, beta] - integral.log_constant, gradient

        steps = np.diag((fisher.kappa + 2) ** np.array([1, 1, -0.5, -0.5]))
        kappa, beta, *tilt = maximize(likelihood, np.array([fisher.kappa, 0, 0, 0]), steps)[1]
        axes = _oval_axes(polar(start @ [1, *tilt])[0], scatter)
        return cls._from_form((axes * [0, beta, -beta]) @ axes.T, kappa * axes[:, 0])

    @classmethod
    def _from_form(cls, matrix: Array, vector: Array) -> Self:
        centre, kappa = polar(vector)
        axes = _oval_axes(centre, matrix)
        _, major, minor = np.diag(axes.T @ matrix @ axes)
        return cls(kappa, max((major - minor) / 2, 0.0), axes)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        # In the order of eigenvalues, as the sampler takes them.
        squares, linear = self.beta * np.array([-1, 0, 1]), np.array([0, self.kappa, 0])
        return sample_quadratic(squares, linear, n, rng) @ self.axes[:, [2, 0, 1]].T

    def _directions(self) -> tuple[Array, Array]:
        def product(i: int, j: int) -> Array:
            outer = np.outer(self.axes[:, i], self.axes[:, j])
            return outer + outer.T

        # The second and third tilt γ₁, and the oval with it, by 1/(κ + β) for each unit step.
        reach = self.kappa + self.beta
        oval = self.beta / reach if reach > 0 else 0.0
        matrices = [
            np.zeros((3, 3)),
            -oval * product(0, 1),
            oval * product(0, 2),
            (product(1, 1) - product(2, 2)) / 2,
            product(1, 2),
        ]
        vectors = np.vstack([(self.axes * [1, 1 - oval, 1 - oval]).T, np.zeros((2, 3))])
        return np.array(matrices), vectors

    def _moved(self, step: Array) -> Self:
        return self._from_form(*self._moved_form(step))


def _oval_axes(centre: Array, matrix: Array) -> Array:
    """Return the right-handed axes about `centre` on which `matrix` is largest and smallest."""
    plane = np.linalg.svd(centre[None])[2][1:].T
    major = plane @ np.linalg.eigh(plane.T @ matrix @ plane)[1][:, 1]
    return np.column_stack([centre, major, np.cross(centre, major)])
