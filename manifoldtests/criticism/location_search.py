"""Gradient ascent on a power criterion, over locations that stay in the space, and a bandwidth."""

from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import value_and_grad
from autograd.tracer import getval

from manifoldtests._types import Array
from manifoldtests.kernels.radial import Kernel
from manifoldtests.spaces.base import Space

Derivatives = Callable[[int], Any]
"""k ↦ the kernel's k-th derivative in the squared distance, of shape (points, locations)."""

Criterion = Callable[[Any, Derivatives], Any]
"""Of the (points, locations, D) offsets x − v and the kernel. Written with autograd.numpy."""

_START_BANDWIDTHS = (0.3, 0.6, 1.2)
_DRAWS_PER_START = 8
_STEPS = 20
_WIDEST, _NARROWEST = 4.0, 0.1


def optimize_locations(
    criterion: Criterion,
    space: Space,
    training: Array,
    kernel: Kernel,
    free_bandwidth: bool,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Kernel]:
    """Return the best locations and kernel from several starts near the training points."""
    assert kernel.bandwidth is not None
    embedded, typical = space._embed(training), kernel.bandwidth

    def objective(arguments: tuple[Any, Any]) -> Any:
        locations, log_bandwidth = arguments
        offsets = embedded[:, None] - locations
        scaled = anp.sum(offsets**2, axis=2) * anp.exp(-2 * log_bandwidth)
        profile = kernel._profile(getval(scaled), np.ones(()), 3)

        def derivative(order: int) -> Any:
            # The kernel's tangent at the present distances: its value and slope are both exact.
            tangent = profile.derivative(order) + profile.derivative(order + 1) * (
                scaled - getval(scaled)
            )
            return tangent * anp.exp(-2 * order * log_bandwidth)

        return criterion(offsets, derivative)

    def climb(points: Array, log_bandwidth: float) -> tuple[float, Array, float]:
        value, slopes = value_and_grad(objective)((space._embed(points), log_bandwidth))
        size = 0.3
        for _ in range(_STEPS):
            trial = _ascend(space, points, slopes[0], size * np.exp(log_bandwidth))
            widened = log_bandwidth + free_bandwidth * size / 2 * np.sign(slopes[1])
            widened = np.clip(widened, np.log(_NARROWEST * typical), np.log(_WIDEST * typical))
            new_value, new_slopes = value_and_grad(objective)((space._embed(trial), widened))
            if new_value > value:
                points, log_bandwidth, value, slopes = trial, widened, new_value, new_slopes
            else:
                size /= 2
            if size < 0.01:
                break
        return value, points, log_bandwidth

    results = []
    for multiple in _START_BANDWIDTHS:
        log_bandwidth = float(np.log(typical * (multiple if free_bandwidth else 1)))
        draws = [_near(space, training, count, typical, rng) for _ in range(_DRAWS_PER_START)]
        start = max(draws, key=lambda points: objective((space._embed(points), log_bandwidth)))
        results.append(climb(start, log_bandwidth))
    _, points, log_bandwidth = max(results, key=lambda result: result[0])
    return points, kernel._with_bandwidth(
        float(np.exp(log_bandwidth))
    ) if free_bandwidth else kernel


def _near(space: Space, x: Array, count: int, length: float, rng: np.random.Generator) -> Array:
    origins = rng.choice(x, count)
    moved = space._random_step(origins, np.full(count, 0.2 * length / np.sqrt(space.dim)), rng)
    return _if_inside(space, moved, origins)


def _ascend(space: Space, points: Array, gradient: Array, length: float) -> Array:
    """Move each point along the space's own fields, the steepest by `length` in the embedding."""
    frame = space._frame(points)
    speeds = frame.in_embedding.times(gradient)
    longest = np.linalg.norm(frame.in_embedding.transposed().times(speeds), axis=1).max()
    step = frame.in_entries.transposed().times(speeds) * length / max(longest, 1e-300)
    return _if_inside(space, space._retract(points + step.reshape(points.shape)), points)


def _if_inside(space: Space, moved: Array, origins: Array) -> Array:
    outside = ~space._interior(moved)
    moved[outside] = origins[outside]
    return moved
