"""Climbing through a family, from member to member.

Each step is Fisher scoring, corrected by the last few changes of slope as in L-BFGS (Nocedal,
1980). Scoring alone crawls when the model is wrong, which is the case that a test is for.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from manifoldtests._types import Array

# Slopes for each point, in squared standard deviations: at which to stop, and which count as a
# summit if round-off stops the climb sooner.
_FLAT, _NEARLY_FLAT = 1e-13, 1e-6
_MOST_STEPS, _MEMORY = 200, 6

UNSETTLED = (
    "The fit did not converge: it was still improving when it stopped, or it ran to an edge of "
    "the family. The parameters are unreliable and the p-value may be wrong. Look for repeated "
    "values and outliers, or try a smaller family."
)


class Objective(Protocol):
    @property
    def x(self) -> Array:
        """The points."""

    def value(self, model: Any) -> float:
        """What to maximise, as a mean over the points. It may raise `ValueError`."""

    def slope(self, model: Any) -> tuple[Array, Array]:
        """Its gradient in the model's steps, and rows R for which RᵀR is about its curvature."""


@dataclass(frozen=True)
class Summit:
    model: Any
    steepness: float
    """The squared slope that is left. For a likelihood, n times this is Rao's score statistic."""
    is_final: bool = True
    """Whether the climb could go no further, as against having used up its steps."""

    @property
    def is_settled(self) -> bool:
        return self.steepness < _NEARLY_FLAT


def unit_steps(rows: Array, floor: float = 1e-11) -> Array:
    """Return steps in which RᵀR is I, in any units, without those that are mere round-off."""
    scales = np.linalg.norm(rows, axis=0)
    scales[scales < 1e-150] = np.inf
    _, singular, directions = np.linalg.svd(rows / scales, full_matrices=False)
    kept = singular > floor * singular[0]
    return (directions[kept] / singular[kept, None] / scales).T


def ascend(model: Any, objective: Objective, n_steps: int = _MOST_STEPS) -> Summit:
    history: list[tuple[Array, Array]] = []
    steepness, step, before = np.inf, None, np.zeros(0)
    with np.errstate(all="ignore"):
        value = objective.value(model)
        for _ in range(n_steps):
            gradient, rows = objective.slope(model)
            if not (np.isfinite(gradient).all() and np.isfinite(rows).all()):
                return Summit(model, np.inf)
            steps = unit_steps(rows)
            if (steepness := float(np.square(gradient @ steps).sum())) < _FLAT:
                break
            if step is not None:
                change = before - gradient
                history = [*history, (step, change)][-_MEMORY:] if step @ change > 0 else []
            line = _Line(model, objective, value, gradient)
            best = line.search(_direction(gradient, steps, history))
            if best.length < 0.1 and steepness > _NEARLY_FLAT:
                # One parameter at an edge, or with no effect yet, must not hold the others back.
                held = (unit_steps(rows * free) for free in 1 - np.eye(len(gradient)))
                tries = (line.search(_direction(gradient, each, [])) for each in (steps, *held))
                best, history = max(best, *tries, key=lambda each: each.value), []
            gain, before = best.value - value, gradient
            value, model, step = best.value, best.model, best.step
            if gain < max(_FLAT, 1e-7 * min(steepness, 1)):
                break
        else:
            return Summit(model, steepness, is_final=False)
    return Summit(model, steepness)


def _direction(gradient: Array, steps: Array, history: list[tuple[Array, Array]]) -> Array:
    if not history:
        return steps @ (gradient @ steps)
    step, change = history[-1]
    share = (step @ gradient) / (step @ change)
    rest = _direction(gradient - share * change, steps, history[:-1])
    return rest + (share - (change @ rest) / (step @ change)) * step


@dataclass(frozen=True)
class _Try:
    value: float
    model: Any
    step: Array
    length: float


@dataclass(frozen=True)
class _Line:
    model: Any
    objective: Objective
    value: float
    gradient: Array

    def search(self, direction: Array) -> _Try:
        """Return a better member along the direction, or this one."""
        slope = float(self.gradient @ direction)
        best = _Try(self.value, self.model, 0 * direction, 0.0)
        # Far from the summit, go no further at first than a few of one point's deviations.
        length = min(1.0, 3 / np.sqrt(slope)) if slope > 0 else 0.0
        for _ in range(12 if length else 0):
            tried = self._at(direction, length)
            if best.length and not tried.value > best.value:
                break
            best = max(best, tried, key=lambda each: each.value)
            # On a parabola, the gain at the top is half of what the slope promises.
            share = (tried.value - self.value) / (length * slope)
            if 0.25 < share < 0.75 or length * slope < _FLAT:
                break
            length *= 2 if share >= 0.75 else max(0.5 / (1 - share), 0.2)
        return best

    def _at(self, direction: Array, length: float) -> _Try:
        try:
            model = self.model._moved(length * direction)
            value = self.objective.value(model)
        except ValueError:  # The step left the family.
            model, value = self.model, -np.inf
        return _Try(value if np.isfinite(value) else -np.inf, model, length * direction, length)
