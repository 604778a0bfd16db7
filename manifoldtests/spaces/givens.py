"""Givens angles, a chart for matrices with orthonormal columns.

An m × k matrix is the product of plane rotations R_ij(θ_ij), for i < k and i < j < m in
lexicographic order, applied to the first k columns of the identity. The angles θ_i,i+1 are
longitudes in [−π, π] and the others are latitudes in [−π/2, π/2].
"""

import autograd.numpy as anp
import numpy as np

from manifoldtests._types import Array


def _planes(m: int, k: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(k) for j in range(i + 1, m)]


def _turn(rows: list[Array], i: int, j: int, angle: Array) -> None:
    cos, sin = anp.cos(angle)[:, None], anp.sin(angle)[:, None]
    rows[i], rows[j] = cos * rows[i] - sin * rows[j], sin * rows[i] + cos * rows[j]


def from_givens(theta: Array, m: int, k: int) -> Array:
    rows = [np.tile(row, (len(theta), 1)) for row in np.eye(m, k)]
    for index, (i, j) in reversed(list(enumerate(_planes(m, k)))):
        _turn(rows, i, j, theta[:, index])
    return anp.stack(rows, axis=1)


def to_givens(x: Array) -> Array:
    rows, angles = list(x.swapaxes(0, 1)), []
    for i, j in _planes(*x.shape[1:]):
        angles.append(np.arctan2(rows[j][:, i], rows[i][:, i]))
        _turn(rows, i, j, -angles[-1])
    return np.column_stack(angles)
