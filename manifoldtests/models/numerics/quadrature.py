"""Quasi-Monte Carlo nodes for integrating a density over a domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp, ndtri

from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.spaces.cap import SphericalCap
from manifoldtests.spaces.domain import Domain
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.sphere import reflect_to


@dataclass(frozen=True)
class Nodes:
    points: Array
    log_weights: Array

    def integrate(self, model: Model) -> tuple[float, Array]:
        """Return the log of the model's integral, and each node's share of it."""
        logs = model._log_density(self.points) + self.log_weights
        masses = np.exp(logs - logs.max())
        return float(logs.max() + np.log(masses.sum())), masses / masses.sum()


@cache
def _sobol(dim: int, log_count: int) -> tuple[Array, Array]:
    """A fixed low-discrepancy set in the unit cube, and its normal quantiles."""
    from scipy.stats import qmc

    cube = qmc.Sobol(dim, rng=0).random_base2(log_count).clip(1e-12, 1 - 1e-12)
    return cube, ndtri(cube)


def adapted_nodes(
    space: Domain, x: Array, weights: Sequence[Array | None], log_count: int
) -> Nodes:
    """Return nodes that are dense around each weighted cloud of `x`, and that cover the domain.

    They are 2^log_count points from each of a few Gaussians and from the bounding box, weighted by
    the density of all those together.
    """
    flat, box = _flatten(space, x)
    cube, normal = _sobol(space.dim, log_count)
    bounded = bool(np.isfinite(box).all())
    clouds = []
    for shares in weights:
        mean = np.average(flat, axis=0, weights=shares)
        cov = np.atleast_2d(np.cov(flat.T, aweights=shares, bias=True))
        root = np.linalg.cholesky(cov + 1e-12 * np.trace(cov) * np.eye(space.dim))
        inflations = (1 + 1 / space.dim,) if bounded else (1 + 1 / space.dim, 5.0)
        clouds += [(mean, inflation * root) for inflation in inflations]
    blocks = [mean + normal @ root.T for mean, root in clouds]
    nodes = np.vstack(blocks + ([box[0] + cube * (box[1] - box[0])] if bounded else []))
    points, log_volumes = _unflatten(space, nodes)
    inside = space._interior(points)
    nodes = nodes[inside]
    log_densities = [
        -np.square((nodes - mean) @ np.linalg.inv(root).T).sum(axis=1) / 2
        - np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
        for mean, root in clouds
    ]
    if bounded:
        log_densities.append(np.full(len(nodes), -np.log(box[1] - box[0]).sum()))
    log_counts = logsumexp(log_densities, axis=0) + log_count * np.log(2)
    return Nodes(points[inside], log_volumes[inside] - log_counts)


def _flatten(space: Domain, x: Array) -> tuple[Array, Array]:
    """Return flat coordinates and their bounding box. A cap is projected stereographically."""
    if isinstance(space, FlatDomain):
        return x, space._bounding_box()
    assert isinstance(space, SphericalCap)
    turned = reflect_to(space.center, x)
    corner = np.full(space.dim, np.tan(space.angle / 2))
    return turned[:, 1:] / (1 + turned[:, :1]), np.array([-corner, corner])


def _unflatten(space: Domain, flat: Array) -> tuple[Array, Array]:
    """Return the points, and the log of the volume element."""
    if not isinstance(space, SphericalCap):
        return flat, space._step_log_volume(flat)
    scale = 2 / (1 + np.vecdot(flat, flat)[:, None])
    points = reflect_to(space.center, np.hstack([scale - 1, scale * flat]))
    return points, space.dim * np.log(scale[:, 0])
