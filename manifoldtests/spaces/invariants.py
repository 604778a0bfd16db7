"""Harmonics that a group leaves unchanged, and that tell apart points that it does not relate.

They embed the space of classes of equivalent points. For rotations they are the tensors of Arnold,
Jupp and Schaeben (2018), and for axes they are x xᵀ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr
from scipy.optimize import nnls
from scipy.special import jacobi

from manifoldtests._types import Array
from manifoldtests.spaces.point_groups import axes_and_orders
from manifoldtests.spaces.sphere import normalize

# By a polyhedral group's order and its largest turn's: the least degree that has an invariant, and
# the degree by which a sphere's invariants are complete.
_POLYHEDRAL = {(12, 3): (3, 6), (24, 4): (4, 9), (60, 5): (6, 15)}


@dataclass(frozen=True)
class Harmonics:
    """Mixtures of the sums, over j, of one polynomial in probes[k, j] · x."""

    polynomial: Array
    probes: Array
    mixing: Array
    eigenvalue: float
    """Their Laplacians over themselves."""

    def values(self, x: Array) -> Array:
        return np.polyval(self.polynomial, self._heights(x)).sum(axis=2) @ self.mixing

    def gradients(self, x: Array) -> Array:
        """Of shape (n, harmonics, coordinates)."""
        slopes = np.polyval(np.polyder(self.polynomial), self._heights(x))
        return self.mixing.T @ (slopes.swapaxes(0, 1) @ self.probes).swapaxes(0, 1)

    def scaled(self, factor: float) -> "Harmonics":
        return replace(self, mixing=self.mixing * factor)

    def _heights(self, x: Array) -> Array:
        return np.tensordot(x, self.probes, (1, 2))


def on_sphere(group: Array) -> list[Harmonics]:
    """Return every invariant up to the degree that is needed, with less weight on the finer."""
    size = group.shape[1]
    found = [_invariant(degree, group) for degree in range(1, _last_degree(group) + 1)]
    found = [each for each in found if each.mixing.size]
    shares = normalize(np.array([(-each.eigenvalue) ** -0.25 for each in found]))
    # On average a step along the sphere then keeps its length.
    return [
        each.scaled(share * np.sqrt((size - 1) / -each.eigenvalue))
        for each, share in zip(found, shares, strict=True)
    ]


def on_rotations(group: Array) -> list[Harmonics]:
    """Return the harmonics of where a rotation takes a few sets of equivalent axes."""
    found = []
    for degree, axis in _telling_axes(group):
        whole, orbit = _invariant(degree, np.eye(3)[None]), _distinct(group @ axis, degree)
        probes = np.einsum("ka,jb->kjab", whole.probes[:, 0], orbit).reshape(-1, len(orbit), 9)
        found.append(replace(whole, probes=probes, eigenvalue=whole.eigenvalue / 2))
    # Weigh them so that a turn about any axis is as long as it is without the symmetry.
    turns = np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9) / np.sqrt(2)
    slopes = [each.gradients(np.eye(3).reshape(1, 9))[0] @ turns.T for each in found]
    squares = nnls(np.array([(s.T @ s).ravel() for s in slopes]).T, np.eye(3).ravel())[0]
    return [each.scaled(np.sqrt(square)) for each, square in zip(found, squares, strict=True)]


def _invariant(degree: int, group: Array) -> Harmonics:
    """Return an orthonormal basis of one degree's invariants, with a mean sum of squares of 1."""
    size = group.shape[1]
    polynomial = jacobi(degree, (size - 3) / 2, (size - 3) / 2)
    zonal = polynomial.coeffs / polynomial(1)
    nodes = normalize(np.random.default_rng(0).normal(size=(8 * degree + size**2, size)))
    orbits = np.einsum("sab,kb->ksa", group, nodes)
    gram = np.polyval(zonal, orbits @ nodes.T).mean(axis=1)
    _, triangle, pivots = qr(gram, pivoting=True)
    kept = pivots[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-7)]
    root = np.linalg.inv(np.linalg.cholesky(gram[np.ix_(kept, kept)])).T
    # Of all the degree's harmonics, whose squares sum to 1, the invariants are this share.
    share = len(kept) / max(np.linalg.matrix_rank(np.polyval(zonal, nodes @ nodes.T), 1e-7), 1)
    mixing = root / (len(group) * np.sqrt(share or 1))
    return Harmonics(zonal, orbits[kept], mixing, -degree * (degree + size - 2))


def _last_degree(group: Array) -> int:
    if group.shape[1] != 3 or len(group) == 2:
        return len(group)
    proper = group[np.linalg.det(group) > 0]
    order = int(axes_and_orders(proper)[1].max())
    axial = 2 * order if order % 2 and len(proper) < len(group) else order + 1
    return _POLYHEDRAL.get((len(proper), order), (0, axial))[1]


def _telling_axes(group: Array) -> list[tuple[int, Array]]:
    """Return degrees, each with an axis whose equivalents' harmonics do not cancel."""
    axes, orders = axes_and_orders(group)
    main, order = axes[orders.argmax()], int(orders.max())
    if (len(group), order) in _POLYHEDRAL:
        return [(_POLYHEDRAL[len(group), order][0], main)]
    across = axes[np.abs(axes @ main) < 1e-6]
    side = across[0] if len(across) else np.linalg.svd(main[None])[2][1]
    # A half turn leaves only two sides, which alone would not show a turn about themselves.
    sides = [side, np.cross(main, side)] if order == 2 else [side]
    return [(2 if len(across) else 1, main), *((order, each) for each in sides)]


def _distinct(vectors: Array, degree: int) -> Array:
    same = (vectors @ vectors.T) ** degree > 1 - 1e-9
    return vectors[~np.tril(same, -1).any(axis=1)]
