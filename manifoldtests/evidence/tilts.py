"""Tilts of a model's density, and the separate groups among its draws.

A tilt is fitted by the logistic regression of data against draws. Unlike an importance sample's
likelihood, that allows for the draws' noise, and is bounded when the data lie beyond them all.
"""

from typing import Self

import numpy as np
from scipy.special import expit

from manifoldtests._types import Array
from manifoldtests.kernels.metric import inverse_root

_RIDGE, _MOST_STEPS, _CLOSE_ENOUGH = 0.02, 12, 0.2

_SPLIT_DRAWS, _STARTS, _SPLIT_STEPS, _MOST_GROUPS = 2000, 12, 6, 8

# A valley is a fifth as wide as two groups' means are apart, and holds at most this share of the
# smaller group. That is 0.16 for a uniform circle, and 0.04 for normal modes five deviations apart.
_EDGES, _VALLEY = np.linspace(-0.3, 0.3, 7), 0.07

# Added to a valley's count, so that a chance gap among a few draws does not pass for one.
_DOUBT = 3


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


def groups_of(points: Array, n: int) -> Array:
    """Label the points by the model's separate groups. All but the first `n` are its draws."""
    labels, waiting = np.zeros(len(points), int), [0]
    while waiting and labels.max() + 1 < _MOST_GROUPS:
        rows = np.flatnonzero(labels == waiting[-1])
        beyond = _split(points[rows], points[rows[rows >= n][:_SPLIT_DRAWS]])
        if beyond is None:
            waiting.pop()
        else:
            waiting.append(labels.max() + 1)
            labels[rows[beyond]] = waiting[-1]
    return labels


def _split(points: Array, draws: Array) -> Array | None:
    """Return which points lie beyond the emptiest valley that 2-means finds among the draws."""
    centre = draws.mean(axis=0)
    centred = draws - centre
    root = inverse_root(covariance := centred.T @ centred / len(draws))
    white = centred @ root
    # Whitening hides the line between two modes among the others. Its length or kurtosis shows it.
    longest = np.linalg.eigh(covariance)[1][:, -2:]
    by_kurtosis = np.linalg.eigh((white.T * np.vecdot(white, white)) @ white)[1]
    places = np.hstack([centred @ longest, white @ by_kurtosis, white @ white[:_STARTS].T])
    sides = places > places.std(axis=0) / 4
    for _ in range(_SPLIT_STEPS):
        counts, sums = sides.sum(axis=0), white.T @ sides
        near, far = -sums / np.maximum(len(white) - counts, 1), sums / np.maximum(counts, 1)
        directions = (far - near) / np.maximum(np.square(far - near).sum(axis=0), 1e-300)
        middles = np.sum(directions * (far + near) / 2, axis=0)
        sides = (places := white @ directions - middles) > 0
    # Of three modes in a row, 2-means cuts near the second, so the valley may be off the middle.
    below = np.array([np.sum(places < edge, axis=0) for edge in _EDGES])
    smaller = np.maximum(np.minimum(below[:-2], len(white) - below[2:]), 1)
    valleys = (below[2:] - below[:-2] + _DOUBT) / smaller
    window, best = np.unravel_index(valleys.argmin(), valleys.shape)
    if valleys[window, best] > _VALLEY:
        return None
    return (points - centre) @ (root @ directions[:, best]) > middles[best] + _EDGES[window + 1]
