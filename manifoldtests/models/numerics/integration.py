"""The constant of a user's formula, and draws from it, where quadrature can give them."""

from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import Model, NoSamplerError
from manifoldtests.models.draws import finite_log_density
from manifoldtests.models.numerics.cubature import Cells, Integral, TooSharpError, log_densities_at
from manifoldtests.models.numerics.cubes import cube_for
from manifoldtests.models.numerics.quadrature import Nodes, adapted_nodes
from manifoldtests.models.numerics.rejection import rejection_sample
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.cap import SphericalCap
from manifoldtests.spaces.flat_domain import FlatDomain

_MOST_DIMENSIONS, _LANDMARKS = 3, 256

# A density that fewer fixed nodes than this resolve could collapse between them unnoticed.
_FEWEST_NODES = 50


@dataclass(frozen=True)
class _Scattered:
    """Fixed nodes, for a domain whose edge no cell follows."""

    nodes: Nodes

    def integral(self, model: Model) -> Integral:
        logs = log_densities_at(model, self.nodes.points) + self.nodes.log_weights
        masses = np.exp(logs - logs.max())
        if not (total := masses.sum()) ** 2 > _FEWEST_NODES * (masses @ masses):
            raise TooSharpError("The density is too sharp to integrate.")
        return Integral(None, self.nodes.points, logs.max() + np.log(total), masses / total)


Rule = Cells | _Scattered


def rule_for(space: Space, x: Array) -> Rule | None:
    """Return a way to integrate densities that are about where the points `x` are."""
    if space.dim > _MOST_DIMENSIONS:
        return None
    if (cube := cube_for(space, x)) is not None:
        return Cells.over(cube, x[:: -(-len(x) // _LANDMARKS)].copy())
    if isinstance(space, FlatDomain | SphericalCap):
        return _Scattered(adapted_nodes(space, x, [None], 13))
    return None


def sample_by_cells(model: Model, cells: Cells, n: int, rng: np.random.Generator) -> Array:
    """Draw by rejection under a flat ceiling on each cell.

    A cell's nodes stop 2% short of its sides, so the ceiling rises with the range of their heights.
    If a proposal passes through it all the same, it is raised and the draws are made again.
    """
    heights = cells.heights(model)
    tops = np.maximum(heights.max(axis=1), heights.max() - 700)
    ceilings = tops + 0.1 + 0.03 * np.minimum(tops - heights.min(axis=1), 50)
    excess = np.zeros(len(tops))

    def propose(count: int) -> tuple[Array, Array]:
        chances = np.exp(ceilings - ceilings.max()) * cells.widths.prod(axis=1)
        chosen = rng.choice(len(tops), count, p=chances / chances.sum())
        u = cells.corners[chosen] + cells.widths[chosen] * rng.random((count, model.space.dim))
        points, log_volumes = cells.cube.points(u)
        logs = finite_log_density(model, points) + log_volumes - ceilings[chosen]
        np.maximum.at(excess, chosen, logs)
        return points, logs

    for _ in range(20):
        draws = rejection_sample(propose, n, rng)
        if not excess.any():
            return draws
        ceilings += excess + (excess > 0)
        excess[:] = 0
    raise NoSamplerError("This density has no bound to draw under. The tests need no sampler.")
