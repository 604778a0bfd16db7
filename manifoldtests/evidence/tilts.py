"""Tilts of a model's density.

A tilt is fitted by the logistic regression of data against draws. Unlike an importance sample's
likelihood, that allows for the draws' noise, and is bounded when the data lie beyond them all.
"""

from typing import Self

import numpy as np
from scipy.special import expit

from manifoldtests._types import Array

_RIDGE, _MOST_STEPS, _CLOSE_ENOUGH = 0.02, 12, 0.2


class Tilt:
    """The best tilt by some features, whose first `n` rows are the data's and the rest draws'."""

    def __init__(self, features: Array, n: int, start: Array) -> None:
        self.features, self.n, self.slopes = features, n, start
        self.deviance, self.chances = self._at(start)
        for _ in range(_MOST_STEPS):
            slope = features[:n].sum(axis=0) - self.chances @ features - _RIDGE * self.slopes
            weighted = features * np.sqrt(self.chances * (1 - self.chances))[:, None]
            step = np.linalg.solve(weighted.T @ weighted + _RIDGE * np.eye(len(start)), slope)
            if step @ slope < _CLOSE_ENOUGH:
                break
            for length in 0.3 ** np.arange(8):
                if (tried := self._at(self.slopes + length * step))[0] < self.deviance:
                    self.slopes, (self.deviance, self.chances) = self.slopes + length * step, tried
                    break

    def plus(self, more: Array) -> Self:
        start = np.append(self.slopes, np.zeros(more.shape[1]))
        return type(self)(np.vstack([self.features.T, more.T]).T, self.n, start)

    def _at(self, slopes: Array) -> tuple[float, Array]:
        odds = self.features @ slopes + np.log(self.n / (len(self.features) - self.n))
        softplus = np.maximum(odds, 0) + np.log1p(np.exp(-np.minimum(np.abs(odds), 40)))
        loss = softplus.sum() - odds[: self.n].sum()
        return float(2 * loss + _RIDGE * slopes @ slopes), expit(odds.clip(-40, 40))
