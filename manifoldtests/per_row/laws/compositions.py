"""Compositions, with parameters for each row.

The parts are put in order of size first, so that nothing depends on the order of the columns.
"""

from typing import Any

import numpy as np
from scipy.linalg import helmert
from scipy.special import betainc, ndtri, softmax

from manifoldtests._types import Array
from manifoldtests.models.dirichlet import SMALLEST_PART
from manifoldtests.per_row.laws.base import Law, at, refuse
from manifoldtests.per_row.laws.curved import unit
from manifoldtests.per_row.laws.normal import Covariances, NormalErrors
from manifoldtests.spaces.simplex import Simplex, close


class Contrasts:
    """Orthonormal contrasts of the parts: each one against those that are larger."""

    def __init__(self, log_sizes: Array) -> None:
        self.order = np.argsort(-log_sizes, kind="stable")
        self.rows = -helmert(len(log_sizes))[:, np.argsort(self.order)]

    def names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        parts = [columns[index] for index in self.order]
        larger = [parts[0], " and ".join(parts[:2]), *["larger parts"] * len(parts)]
        return tuple(f"{part} over {rest}" for part, rest in zip(parts[1:], larger, strict=False))


def _from_logs(logs: Array) -> Array:
    return np.maximum(softmax(logs, axis=1), SMALLEST_PART)


class DirichletRows(Law):
    def __init__(self, alpha: Any) -> None:
        self.alpha = self._parameter(alpha, "alpha", (None,))
        refuse(self.alpha <= 0, "alpha is not positive")
        self.space = Simplex(self.alpha.shape[1])
        self.contrasts = Contrasts(np.log(self.alpha).mean(axis=0))

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        alpha = at(self.alpha, rows)[:, self.contrasts.order]
        # In logarithms, a gamma variable with a tiny shape does not underflow.
        logs = np.log(rng.standard_gamma(alpha + 1)) - rng.standard_exponential(alpha.shape) / alpha
        return _from_logs(logs)[:, np.argsort(self.contrasts.order)]

    def residuals(self, x: Array, rows: Array) -> Array:
        alpha = at(self.alpha, rows)
        rest = alpha.sum(axis=1, keepdims=True) - alpha
        # Each part is a beta variable. Its nearer tail keeps the digits.
        shares, above = close(alpha), x > close(alpha)
        others = x @ (1 - np.eye(x.shape[1]))
        tails = betainc(*np.where(above, (rest, alpha, others), (alpha, rest, x)))
        scores = ndtri(tails.clip(1e-300, 1 - 1e-16)) * np.where(above, -1, 1) * np.sqrt(1 - shares)
        # These are nearly isotropic in the plane normal to √shares. Turn that to the simplex's.
        roots = np.sqrt(shares)
        scores -= roots * np.vecdot(scores, roots)[:, None]
        halfway = unit(roots + x.shape[1] ** -0.5)
        return (scores - 2 * halfway * np.vecdot(scores, halfway)[:, None]) @ self.contrasts.rows.T

    @property
    def centres(self) -> Array:
        return np.log(self.alpha) @ self.contrasts.rows.T

    @property
    def widths(self) -> Array:
        return -self.alpha.sum(axis=1)

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return self.contrasts.names(columns)


class LogisticNormalRows(NormalErrors):
    def __init__(self, mean: Any, cov: Any) -> None:
        mean, cov = self._mean_and_cov(mean, cov)
        self.space = Simplex(mean.shape[1] + 1)
        self.contrasts = Contrasts(np.append(mean.mean(axis=0), 0))
        turn = self.contrasts.rows[:, :-1]
        self.mean, self.errors = mean @ turn.T, Covariances(turn @ cov @ turn.T)

    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        ratios = at(self.mean, rows) + self.errors.sample(rows, rng)
        return _from_logs(ratios @ self.contrasts.rows)

    def residuals(self, x: Array, rows: Array) -> Array:
        return self.errors.whitened(np.log(x) @ self.contrasts.rows.T - at(self.mean, rows), rows)

    @property
    def centres(self) -> Array:
        return self.mean

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        return self.contrasts.names(columns)
