"""How a regression's parameters follow the covariates, and their maximum-likelihood fit."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from manifoldtests._types import Array
from manifoldtests.models.base import flatten
from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.per_row.covariates import Design
from manifoldtests.spaces.base import Space

_MOST_STEPS = 300


class Link(ABC):
    """Making one fits it. `z` is a design matrix, with a row for each point of `x`."""

    theta: Array
    """The (terms, columns) coefficients of the centred and scaled design."""
    information: Array
    """That of all the rows on the flattened `theta`."""
    log_likelihood: float
    n_parameters: int

    @abstractmethod
    def __init__(self, space: Space, x: Array, z: Array) -> None: ...

    @abstractmethod
    def parameters(self, z: Array, sharper: float = 1.0) -> dict[str, Any]:
        """Return those of `PerRow`, with the variance divided by `sharper`."""

    @abstractmethod
    def scores(self, x: Array, z: Array) -> Array:
        """The log-density's derivatives in `theta`, and then a basis of those in the rest."""

    def coefficients(self, theta: Array, design: Design) -> Array:
        return design.in_own_units(theta)


def crossed(z: Array, columns: Array) -> Array:
    return flatten(z[:, :, None] * columns[:, None])


def refuse_exact_fit(spread: float) -> None:
    if not spread > 1e-24:
        raise ValueError(
            "The covariates predict the points without error, so the likelihood has no maximum. "
            "Check that none of them was computed from the points."
        )


class NormalLink(Link):
    """The mean is linear, in the log-ratios for a composition, and the covariance is shared."""

    def __init__(self, space: Space, x: Array, z: Array) -> None:
        self.space, y = space, space._to_coordinates(x)
        self.theta = np.linalg.lstsq(z, y)[0]
        errors, (n, dim) = y - z @ self.theta, y.shape
        self.cov = errors.T @ errors / n
        shares = errors / np.maximum(y.std(axis=0), 1e-300)
        refuse_exact_fit(np.linalg.svd(shares, compute_uv=False)[-1] ** 2 / n)
        self.information = np.kron(z.T @ z, np.linalg.inv(self.cov))
        self.log_likelihood = -n / 2 * (np.linalg.slogdet(2 * np.pi * self.cov)[1] + dim)
        self.log_likelihood -= space._step_log_volume(x).sum()
        self.n_parameters = self.theta.size + dim * (dim + 1) // 2

    def parameters(self, z: Array, sharper: float = 1.0) -> dict[str, Any]:
        return {"mean": z @ self.theta, "cov": self.cov / sharper}

    def scores(self, x: Array, z: Array) -> Array:
        errors = self.space._to_coordinates(x) - z @ self.theta
        inverse = np.linalg.inv(np.linalg.cholesky(self.cov))
        white, (i, j) = errors @ inverse.T, np.triu_indices(len(inverse))
        return np.hstack([crossed(z, white @ inverse), white[:, i] * white[:, j] - (i == j)])


class DirichletLink(Link):
    """The logarithm of each α is linear (Campbell and Mosimann, 1987)."""

    def __init__(self, space: Space, x: Array, z: Array) -> None:
        self.theta = np.zeros((z.shape[1], x.shape[1]))
        self.theta[0], logs = np.log(Dirichlet._estimate(x, None).alpha), np.log(x)
        self.n_parameters = self.theta.size

        def likelihood(theta: Array) -> float:
            alpha = np.exp(z @ theta)
            constants = gammaln(alpha).sum(axis=1) - gammaln(alpha.sum(axis=1))
            return float(np.sum(np.vecdot(alpha - 1, logs) - constants))

        self.log_likelihood = likelihood(self.theta)
        for _ in range(_MOST_STEPS):
            self.information, gradient = self._curvature(x, z), self.scores(x, z).sum(axis=0)
            step = np.linalg.lstsq(self.information, gradient)[0].reshape(self.theta.shape)
            gain = gradient @ step.ravel()
            step /= max(np.abs(z @ step).max(), 1)
            trials = (self.theta + step / 2**halvings for halvings in range(20))
            better = next((t for t in trials if likelihood(t) > self.log_likelihood), None)
            if gain < 1e-12 or (better is None and gain < 1e-3):
                return
            if better is None or np.abs(z @ better).max() > 30:
                break
            self.theta, self.log_likelihood = better, likelihood(better)
        raise ValueError(
            "The regression's likelihood has no maximum, as it can fit a few rows without error. "
            "Use fewer covariates, merge small categories, or use LogisticNormal."
        )

    def _curvature(self, x: Array, z: Array) -> Array:
        """The observed information where that is positive definite, and else the expected."""
        alpha = np.exp(z @ self.theta)
        shared = crossed(z, alpha * np.sqrt(zeta(2, alpha.sum(axis=1, keepdims=True))))
        own = alpha**2 * zeta(2, alpha)
        for diagonal in (own - self._slopes(x, alpha), own):
            blocks = np.einsum(
                "nk,nlj,ij->kilj",
                z,
                z[:, :, None] * diagonal[:, None],
                np.eye(x.shape[1]),
                optimize=True,
            )
            information = blocks.reshape(self.theta.size, -1) - shared.T @ shared
            if np.linalg.eigvalsh(information)[0] > 0:
                break
        return information

    def _slopes(self, x: Array, alpha: Array) -> Array:
        return alpha * (digamma(alpha.sum(axis=1, keepdims=True)) - digamma(alpha) + np.log(x))

    def parameters(self, z: Array, sharper: float = 1.0) -> dict[str, Any]:
        return {"alpha": np.exp(z @ self.theta) * sharper}

    def scores(self, x: Array, z: Array) -> Array:
        return crossed(z, self._slopes(x, np.exp(z @ self.theta)))
