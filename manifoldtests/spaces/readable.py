"""Points in the units that people use."""

import numpy as np
from scipy.spatial.transform import Rotation

from manifoldtests._types import Array
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import recorded
from manifoldtests.spaces.rotations import SpecialOrthogonal
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Torus, wrap


def column_labels(space: Space, given: tuple[str, ...]) -> tuple[str, ...]:
    """Return the user's names for a point's entries if they fit, and else plain ones."""
    count = int(np.prod(space._point_shape))
    if len(given) == count:
        return given
    stem = "angle" if isinstance(space, Torus) else "part" if isinstance(space, Simplex) else "x"
    return (stem,) if count == 1 else tuple(f"{stem} {index + 1}" for index in range(count))


def readable(space: Space, x: Array, given: tuple[str, ...] = ()) -> tuple[tuple[str, ...], Array]:
    """Return column headings and an (n, columns) table."""
    labels, flat = column_labels(space, given), x.reshape(len(x), -1)
    if isinstance(space, Torus):
        angles = flat % (2 * np.pi) if space.dim == 1 else wrap(flat)
        return tuple(f"{label} (°)" for label in labels), np.degrees(angles)
    if isinstance(space, Simplex):
        return tuple(f"{label} (%)" for label in labels), 100 * x
    if isinstance(space, Sphere) and (on_sphere := recorded(space, x)) is not None:
        return ("longitude (°)", "latitude (°)")[: space.dim], np.degrees(on_sphere)
    if isinstance(space, SpecialOrthogonal) and space.m == 3:
        vectors = Rotation.from_matrix(x).as_rotvec(degrees=True)
        return tuple(f"turn {axis} (°)" for axis in "xyz"), vectors
    return labels[:10], flat[:, :10]
