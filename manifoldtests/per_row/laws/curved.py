"""From displacements on a curved space to standard normal ones, in shared axes."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from manifoldtests._types import Array
from manifoldtests.spaces.sphere import normalize, reflect_to

# Beyond this, the survival function would underflow.
_DEEPEST = 600


def normal_radii(
    angles: Array, log_density: Callable[[Array], Array], stiffness: Array, dim: int
) -> Array:
    """Return the radius at which a standard normal leaves as much mass beyond as each angle does.

    `log_density` is that of the angle, from 0 to π, and takes (points, nodes). Near 0 it falls at
    least as fast as a normal's with the precision `stiffness`.
    """
    nodes, weights = np.polynomial.legendre.leggauss(min(12 + dim, 100))

    def log_mass(low: Array, high: Array) -> Array:
        logs = log_density(low[:, None] + np.outer(high - low, (nodes + 1) / 2))
        top = logs.max(axis=1)
        return top + np.log((np.exp(logs - top[:, None]) @ weights) * (high - low))

    angles = angles.clip(1e-12, np.pi - 1e-6)
    reach = (np.sqrt(dim) + 5) / np.sqrt(np.maximum(stiffness, 1e-9))
    within = log_mass(0 * angles, np.minimum(angles, reach))
    depths = np.logaddexp(0, within - log_mass(angles, np.minimum(angles + reach, np.pi)))
    kept = np.minimum(depths, _DEEPEST)
    return np.sqrt(chdtri(dim, np.exp(-kept)) + 2 * (depths - kept))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def angles_and_sides(x: Array, centres: Array) -> tuple[Array, Array]:
    """Return how far unit vectors lie from their centres, and the unit tangents towards them."""
    along = np.vecdot(x, centres)
    across = x - along[..., None] * centres
    return np.arctan2(np.linalg.norm(across, axis=-1), along), unit(across)


def tangent_axes(pole: Array) -> Array:
    """Return an orthonormal basis, a vector to a row. On the 2-sphere it is east and north."""
    if len(pole) > 3 or np.hypot(*pole[:2]) < 1e-6:
        return reflect_to(pole, np.eye(len(pole)))[1:]
    east = normalize(np.array([-pole[1], pole[0], 0]))
    return east[None, :2] if len(pole) == 2 else np.array([east, np.cross(pole, east)])


def mean_direction(x: Array) -> Array:
    total = x.sum(axis=0)
    return normalize(total) if np.linalg.norm(total) > 1e-9 * len(x) else x[0]


def carried(tangents: Array, origins: Array, pole: Array) -> Array:
    """Carry tangents along great circles to the pole, and return them in its `tangent_axes`."""
    axes, halfway = tangent_axes(pole), origins + pole
    # From the antipode, any great circle will do.
    halfway = unit(np.where(np.abs(halfway).max(axis=-1, keepdims=True) < 1e-7, axes[0], halfway))
    return (tangents - 2 * halfway * np.vecdot(tangents, halfway)[..., None]) @ axes.T
