"""The EM algorithm for a mixture of any one family (Dempster, Laird and Rubin, 1977)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import fewest_points, flatten

_TRIAL_STEPS = 6
_MOST_STEPS = 300

# Starts are compared on at most this many points, and only the best is finished on all of them.
_MOST_TRIAL_POINTS = 5000


@dataclass(frozen=True)
class _State:
    components: list[Any]
    weights: Array
    likelihood: float


def normalize_logs(logs: Array) -> tuple[Array, Array]:
    """Return the log of each column's sum of exponentials, and each entry's share of that sum."""
    top = logs.max(axis=0)
    masses = np.exp(logs - top)
    return top + np.log(masses.sum(axis=0)), masses / masses.sum(axis=0)


def expectation_maximization(
    single: Any, x: Array, count: int, n_starts: int, rng: np.random.Generator
) -> tuple[list[Any], Array]:
    """Return components and weights. `single` is one member of the family, fitted to all of `x`."""
    subset = x if len(x) <= _MOST_TRIAL_POINTS else rng.choice(x, _MOST_TRIAL_POINTS, replace=False)
    # Axial data are clustered by xxᵀ, or else the two ends of one axis would start apart.
    features = single.space._embed(subset)
    if single._is_axial and features.shape[1] <= 10:
        features = np.einsum("ni,nj->nij", features, features).reshape(len(subset), -1)
    trials = [
        _run(single, subset, _seed_memberships(features, count, rng), _TRIAL_STEPS)
        for _ in range(n_starts if count > 1 else 1)
    ]
    for trial in sorted(filter(None, trials), key=lambda state: -state.likelihood):
        final = _run(single, x, _expect(trial.components, trial.weights, x)[1], _MOST_STEPS)
        if final is not None:
            return final.components, final.weights
    raise ValueError(
        f"In each of {n_starts} starts, one of the {count} components collapsed onto a few points. "
        "There are too few distinct points for so many: use fewer components, or more starts."
    )


def _seed_memberships(features: Array, count: int, rng: np.random.Generator) -> Array:
    """Assign the points to centres drawn as in k-means++ (Arthur and Vassilvitskii, 2007)."""
    squares: list[Array] = []
    for _ in range(count):
        chances = np.min(squares, axis=0) + 1e-300 if squares else np.ones(len(features))
        centre = rng.choice(features, p=chances / chances.sum())
        squares.append(np.square(features - centre).sum(axis=1))
    return np.eye(count)[:, np.argmin(squares, axis=0)]


def _expect(components: list[Any], weights: Array, x: Array) -> tuple[Array, Array]:
    logs = np.array([part._log_density(x) - part._log_constant() for part in components])
    return normalize_logs(logs + np.log(weights)[:, None])


def _run(single: Any, x: Array, memberships: Array, n_steps: int) -> _State | None:
    """Return the state after EM steps, or None if a component collapses."""
    fewest = fewest_points(single.space, single._n_parameters)
    # Repeats of one point hold a component's width no better than the point alone does.
    distinct = np.unique(flatten(x) @ np.cos(np.arange(x[0].size)), return_inverse=True)[1]
    state = None
    for _ in range(n_steps):
        masses = np.array([np.bincount(distinct, shares) for shares in memberships])
        if np.any(masses.sum(axis=1) ** 2 <= (fewest - 0.5) * np.square(masses).sum(axis=1)):
            return None
        try:
            components = [single._estimate(x, shares) for shares in memberships]
        except ValueError:
            return None
        weights = memberships.mean(axis=1)
        log_densities, memberships = _expect(components, weights, x)
        previous, state = state, _State(components, weights, float(log_densities.sum()))
        if previous is not None and state.likelihood - previous.likelihood < 1e-4:
            break
    return state
