"""The ways in which people write down angles, directions and rotations."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from manifoldtests._checks import choice, real_array, refuse_rows
from manifoldtests._types import Array
from manifoldtests.io.cells import compass_name, to_bearing, to_hours, to_number
from manifoldtests.spaces.base import Space, refuse_non_finite
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.recognize import matrix_space_of, simplex_of, sphere_of
from manifoldtests.spaces.rotations import SO3, as_matrices
from manifoldtests.spaces.sphere import (
    Sphere,
    from_azimuth_elevation,
    restore_unit_length,
    to_azimuth_elevation,
)
from manifoldtests.spaces.torus import Circle, Torus

_FULL_TURN = {"radians": 2 * np.pi, "degrees": 360.0, "hours": 24.0}

# How far from the whole, as a share of it, rounded parts may sum.
ROUNDED_SUM = 0.01 + 1e-9

# The conventions whose values may be written in words or as times.
SPELLED = {"compass": to_bearing, "hours": to_hours}


@dataclass(frozen=True)
class Convention:
    """Maps (n, columns) numbers to points and back. Angles reach both maps in radians."""

    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    space_of: Callable[[Array], Space]
    labels: tuple[str, ...] = ()
    """The columns' names, if their number is fixed."""
    units: str | None = None
    """The usual unit, if the columns are angles."""


def _angles(units: str) -> Convention:
    return Convention(
        lambda values: values[:, 0] if values.shape[1] == 1 else values,
        lambda x: x.reshape(len(x), -1) % (2 * np.pi),
        lambda x: Circle() if x.ndim == 1 else Torus(x.shape[1]),
        units=units,
    )


def _to_direction(azimuth: Array, elevation: Array, name: str) -> Array:
    refuse_rows(
        np.abs(elevation) > np.pi / 2 + 1e-4,
        f"The {name} is more than a right angle from the horizontal",
        "Check the order of the columns, and their units.",
    )
    return from_azimuth_elevation(np.column_stack([azimuth, elevation]))


def _from_direction(x: Array) -> Array:
    angles = to_azimuth_elevation(x)
    angles[:, 0] %= 2 * np.pi
    return angles


def _directions(azimuth: str, elevation: str, step: int = 1) -> Convention:
    return Convention(
        lambda values: _to_direction(values[:, ::step][:, 0], values[:, ::step][:, 1], elevation),
        lambda x: _from_direction(x)[:, ::step],
        lambda x: Sphere(2),
        (azimuth, elevation)[::step],
        "degrees",
    )


def _pole_of_plane(values: Array) -> Array:
    strike, dip = values.T
    refuse_rows(dip < 0, "The dip is negative", "Give dips from 0 to 90°, by the right-hand rule.")
    refuse_rows(dip > np.pi / 2 + 1e-4, "The dip is over 90°", "Check the order of the columns.")
    return _to_direction(strike - np.pi / 2, np.pi / 2 - dip, "dip")


def _plane_of_pole(x: Array) -> Array:
    trend, plunge = _from_direction(np.where(x[:, 2:] < 0, -x, x)).T
    return np.column_stack([(trend + np.pi / 2) % (2 * np.pi), np.pi / 2 - plunge])


def _rotations(
    forward: Callable[[Array], Rotation],
    backward: Callable[[Rotation], Array],
    labels: tuple[str, ...],
    units: str | None = None,
) -> Convention:
    return Convention(
        lambda values: forward(values).as_matrix(),
        lambda x: backward(Rotation.from_matrix(x)),
        lambda x: SO3(),
        labels,
        units,
    )


def _quaternions(order: str) -> Convention:
    first = order == "wxyz"
    return _rotations(
        lambda q: Rotation.from_quat(restore_unit_length(q, "quaternions"), scalar_first=first),
        lambda rotation: rotation.as_quat(canonical=True, scalar_first=first),
        tuple(order),
    )


def _euler(sequence: str, labels: tuple[str, ...]) -> Convention:
    def backward(rotation: Rotation) -> Array:
        with warnings.catch_warnings():
            # At gimbal lock the angles are not unique, but those returned are still right.
            warnings.filterwarnings("ignore", "Gimbal lock")
            angles = rotation.as_euler(sequence)
        return angles % (2 * np.pi) if sequence[0] == sequence[2] else angles

    return _rotations(
        lambda angles: Rotation.from_euler(sequence, angles), backward, labels, "degrees"
    )


def _to_matrices(values: Array) -> Array:
    size = isqrt(values.shape[1])
    if size < 2 or size**2 != values.shape[1]:
        raise ValueError(
            f"'matrix' takes the entries of a square matrix row by row, such as 9 columns, not "
            f"{values.shape[1]}. For frames, give the shape, as in 'matrix-3x2'."
        )
    return values.reshape(-1, size, size)


def whole_of(amounts: Array) -> int:
    """Return 100 for percentages, and else 1."""
    return 100 if abs(np.median(amounts.sum(axis=1)) - 100) <= 1 else 1


def _to_composition(values: Array) -> Array:
    """Proportions and percentages keep their rounding, for a test to see. Amounts are closed."""
    refuse_rows(values < 0, "The amounts are negative", "Correct or remove those rows.")
    sums = values.sum(axis=1, keepdims=True)
    refuse_rows(sums == 0, "All the amounts are zero", "Remove those rows.")
    whole = whole_of(values)
    return values / np.where(np.abs(sums / whole - 1) <= ROUNDED_SUM, whole, sums)


def _flatten(x: Array) -> Array:
    return x.reshape(len(x), -1)


CONVENTIONS = {
    "radians": _angles("radians"),
    "degrees": _angles("degrees"),
    "hours": _angles("hours"),
    "compass": _angles("degrees"),
    "vectors": Convention(np.array, np.array, sphere_of),
    "dec-inc": _directions("declination", "inclination"),
    "lon-lat": _directions("longitude", "latitude"),
    "lat-lon": _directions("longitude", "latitude", step=-1),
    "trend-plunge": _directions("trend", "plunge"),
    "strike-dip": Convention(
        _pole_of_plane, _plane_of_pole, lambda x: Sphere(2), ("strike", "dip"), "degrees"
    ),
    "quaternion-wxyz": _quaternions("wxyz"),
    "quaternion-xyzw": _quaternions("xyzw"),
    "bunge": _euler("ZXZ", ("phi1", "Phi", "phi2")),
    "rotvec": _rotations(Rotation.from_rotvec, Rotation.as_rotvec, ("x", "y", "z"), "radians"),
    "matrix": Convention(_to_matrices, _flatten, matrix_space_of),
    "composition": Convention(_to_composition, _flatten, simplex_of),
    "coordinates": Convention(np.array, _flatten, lambda x: Euclidean(x.shape[1])),
}


def find_convention(name: str) -> Convention:
    if not isinstance(name, str):
        raise TypeError(f"A convention is a name such as 'dec-inc', not {name!r}.")
    if name.lower() in CONVENTIONS:
        return CONVENTIONS[name.lower()]
    euler = re.fullmatch(r"(?i:euler)-([xyz]{3}|[XYZ]{3})", name)
    if euler and euler[1][1] not in euler[1][::2]:
        return _euler(euler[1], tuple(f"{axis}{i}" for i, axis in enumerate(euler[1], 1)))
    if shape := re.fullmatch(r"matrix-([1-9]\d?)x([1-9]\d?)", name.lower()):
        m, k = int(shape[1]), int(shape[2])
        labels = tuple(f"r{i + 1}{j + 1}" for i in range(m) for j in range(k))
        return Convention(
            lambda values: values.reshape(-1, m, k), _flatten, matrix_space_of, labels
        )
    if name.lower().startswith("quat"):
        raise ValueError(
            "State the quaternions' order: 'quaternion-wxyz' if the scalar comes first, and "
            "'quaternion-xyzw' if it comes last. The numbers alone cannot tell."
        )
    if name.lower().startswith("euler"):
        raise ValueError(
            "State the Euler angles' sequence, as in 'euler-ZYX' (capitals: about the moving axes) "
            "or 'euler-zyx' (small letters: about the fixed axes), or use 'bunge'."
        )
    raise ValueError(
        f"Unknown convention {name!r}. Choose from {', '.join(CONVENTIONS)}, euler-ZYX (any "
        "sequence) and matrix-3x2 (any shape)."
    )


def radians_per_unit(name: str, units: str | None) -> float:
    convention = find_convention(name)
    if units is None:
        return 2 * np.pi / _FULL_TURN[convention.units or "radians"]
    choice(units, "units", tuple(_FULL_TURN))
    if convention.units is None or (name.lower() in _FULL_TURN and units != name.lower()):
        raise ValueError(f"units={units!r} does not apply to {name!r}. Leave it out.")
    return 2 * np.pi / _FULL_TURN[units]


def _spelled_out(values: Any, convention: str) -> Any:
    """Read compass names and clock times. Any other text becomes NaN, which is then refused."""
    read = SPELLED.get(convention.lower())
    if read is None or np.asarray(values).dtype.kind not in "UO":
        return values

    def number(cell: Any) -> float:
        readings = (to_number(str(cell), "."), read(str(cell)), np.nan)
        return next(value for value in readings if value is not None)

    return np.vectorize(number, otypes=[float])(np.asarray(values))


def to_points(values: ArrayLike, convention: str, *, units: str | None = None) -> Array:
    """Convert columns of numbers, written in a convention, to points.

    Parameters
    ----------
    values
        One row for each point, with the columns in the order of the convention's name.
    convention
        For example "degrees", "dec-inc", "quaternion-wxyz" or "euler-ZYX".
    units
        "degrees" or "radians", where the convention's angles are not in their usual unit.

    Examples
    --------
    >>> import manifoldtests as mt
    >>> mt.io.to_points([[90, 0], [0, 90]], "dec-inc").round(3)
    array([[0., 1., 0.],
           [0., 0., 1.]])
    """
    found = find_convention(convention)
    table = real_array(_spelled_out(values, convention), "The values")
    if table.size == 0:
        raise ValueError("The data are empty. Pass at least one point.")
    if table.ndim == 1:
        table = table[None] if len(found.labels) == len(table) else table[:, None]
    if table.ndim != 2 or (found.labels and table.shape[1] != len(found.labels)):
        wanted = f"the {len(found.labels)} columns {', '.join(found.labels)}"
        raise ValueError(
            f"{convention!r} takes {wanted if found.labels else 'a table'}, with a row for each "
            f"point, but the values have shape {table.shape}."
        )
    refuse_non_finite(table)
    points = found.forward(table * radians_per_unit(convention, units))
    # The points are checked but not projected, so that a test can still report any rounding.
    # Zeros in a composition are left for it too, as only the user can say what they mean.
    # Directions and rotations that were made from angles cannot be off their space.
    if convention.lower() != "composition" and not (found.units and found.labels):
        found.space_of(points).validate(points)
    return points


def from_points(x: Any, convention: str, *, units: str | None = None) -> Array:
    """Convert points to columns of numbers in a convention: the inverse of `to_points`.

    "compass-names" gives the nearest of the 16 compass points, as text.
    """
    if convention == "compass-names":
        return np.vectorize(compass_name)(from_points(x, "compass"))
    found = find_convention(convention)
    batch = real_array(as_matrices(x), "The points")
    values = found.backward(found.space_of(batch).validate(batch))
    values = values / radians_per_unit(convention, units)
    return values[:, 0] if batch.ndim == 1 else values
