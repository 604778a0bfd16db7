"""The Dirichlet distribution."""

from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaln, softmax, zeta

from manifoldtests._checks import parameter, positive
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.spaces.matrices import Structured
from manifoldtests.spaces.recognize import simplex_of
from manifoldtests.spaces.simplex import Simplex

# Parts drawn with a tiny α can underflow, and a zero is not a point of the simplex.
SMALLEST_PART = 1e-290


class Dirichlet(Family):
    """∝ Π xᵢ^(αᵢ − 1) on the simplex."""

    alpha: Array
    _argument_names = ("alpha",)
    _space_of = staticmethod(simplex_of)

    def __init__(self, alpha: ArrayLike) -> None:
        values = parameter(alpha, "alpha", (None,))
        positive(values.min(), "Each alpha")
        self._set(space=Simplex(len(values)), alpha=values)

    @classmethod
    def fit(cls, x: Any) -> Self:
        """Fit to compositions by maximum likelihood."""
        space = simplex_of(x)
        points = data_for_fit(x, space, cls, space.n_parts)
        return cls._estimate(points, None)._fitted_to(points)

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        mean, mean_log = (np.average(values, axis=0, weights=weights) for values in (x, np.log(x)))
        # Minka's (2000) start, and then Newton's method on a Hessian of diagonal plus constant.
        alpha = mean * (len(mean) - 1) / (2 * max(mean @ (np.log(mean) - mean_log), 1e-15))
        alpha = np.maximum(alpha, -0.5 / np.minimum(mean_log, -1.0))
        for _ in range(200):
            gradient = mean_log - digamma(alpha) + digamma(alpha.sum())
            inverse = 1 / zeta(2, alpha)
            shared = gradient @ inverse / max(1 / zeta(2, alpha.sum()) - inverse.sum(), 1e-300)
            relative = (gradient + shared) * inverse / alpha
            alpha = alpha * (1 + relative / max(1, 2 * np.abs(relative).max()))
            if np.abs(relative).max() < 1e-10:
                break
        return cls(alpha)

    def _log_density(self, x: Array) -> Array:
        return anp.log(x) @ (self.alpha - 1)

    def _log_constant(self) -> float:
        return float(gammaln(self.alpha).sum() - gammaln(self.alpha.sum()))

    def _gradient(self, x: Array) -> Array:
        return (self.alpha - 1) / x

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        # Γ(α) = Γ(α + 1) U^(1/α), in logarithms, keeps the small parts that a small α gives.
        shape = (n, len(self.alpha))
        logs = np.log(rng.standard_gamma(self.alpha + 1, shape))
        logs -= rng.standard_exponential(shape) / self.alpha
        return np.maximum(softmax(logs, axis=1), SMALLEST_PART)

    @property
    def _n_parameters(self) -> int:
        return len(self.alpha)

    def _statistics(self, x: Array) -> Array:
        return anp.log(x)

    def _statistic_gradients(self, x: Array) -> Structured:
        return Structured(1 / x)

    def _moved(self, step: Array) -> Self:
        return type(self)(self.alpha + step)
