"""The constant and the likelihood fit of a model confined to a domain."""

from typing import TypeVar

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import Family, Model
from manifoldtests.models.numerics.optimize import solve_scaled
from manifoldtests.models.numerics.quadrature import Nodes, adapted_nodes
from manifoldtests.spaces.domain import Domain

AnyFamily = TypeVar("AnyFamily", bound=Family)

# The weight, in points, of the barrier that keeps a truncated Gaussian's precision positive.
BARRIER = 0.01

# A component that fewer nodes than this resolve could collapse between them unnoticed.
_FEWEST_NODES = 20

EDGE_REMARK = (
    "The data are flatter or more hollow than any member of the family, so the fit lies at the "
    "family's edge. The p-value is for the family extended beyond that edge, and may be too large."
)


def truncated_log_constant(model: Model, space: Domain) -> float:
    """Integrate a truncated model. In two dimensions the relative error is about 1e-4."""
    draws = model._sample(500, np.random.default_rng(0))
    return adapted_nodes(space, draws, [None], 15).integrate(model)[0]


def fit_truncated(start: AnyFamily, x: Array, space: Domain) -> tuple[AnyFamily, str | None]:
    """Maximise the truncated likelihood by Fisher scoring, from an untruncated fit.

    Return the untruncated model that does so, and a remark if it lies at the family's edge.
    """
    n, model = len(x), start
    nodes = adapted_nodes(space, x, list(start._memberships(x).T), 12 if n <= 2000 else 16)
    value = _objective(model, x, nodes)
    for _ in range(100):
        shares, statistics = nodes.integrate(model)[1], model._statistics(nodes.points)
        expected = shares @ statistics
        centred = statistics - expected
        information = (centred.T * shares) @ centred
        gradient = model._statistics(x).mean(axis=0) - expected
        _, push, stiffness = model._barrier()
        step = solve_scaled(
            information + np.diag(BARRIER / n * stiffness), gradient + BARRIER / n * push
        )
        better = _line_search(model, step, value, x, nodes)
        if better is None:
            break
        gain, (value, model) = better[0] - value, better
        if n * gain < 1e-4:
            break
    held_back = push.any() and n * gradient @ solve_scaled(information, gradient) > 4
    return model, EDGE_REMARK if held_back else None


def _objective(model: Family, x: Array, nodes: Nodes) -> float:
    log_constant, shares = nodes.integrate(model)
    parts = model._memberships(nodes.points) * shares[:, None]
    if np.any(parts.sum(axis=0) ** 2 <= _FEWEST_NODES * np.square(parts).sum(axis=0)):
        return -np.inf
    return float(
        model._log_density(x).mean() - log_constant + BARRIER / len(x) * model._barrier()[0]
    )


def _line_search(
    model: AnyFamily, step: Array, value: float, x: Array, nodes: Nodes
) -> tuple[float, AnyFamily] | None:
    for length in 0.5 ** np.arange(14):
        try:
            moved = model._moved(length * step)
        except ValueError:  # The step left the family, as with a negative variance.
            continue
        if (new_value := _objective(moved, x, nodes)) > value:
            return new_value, moved
    return None
