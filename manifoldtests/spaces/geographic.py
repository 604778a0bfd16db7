"""True area for longitude and latitude in degrees, in square degrees of the equator."""

from collections.abc import Sequence

import numpy as np

from manifoldtests._types import Array

_DEGREE = np.pi / 180


def within_range(corners: Array) -> bool:
    longitudes, latitudes = corners.T
    return bool(np.abs(latitudes).max() <= 90 and np.abs(longitudes).max() <= 360)


def log_area_element(x: Array) -> Array:
    # The floor keeps a point at a pole, or just beyond the boundary there, finite.
    return np.log(np.maximum(np.cos(x[:, 1] * _DEGREE), 1e-9))


def area_element_slope(x: Array) -> Array:
    """The gradient of `log_area_element`."""
    northward = -_DEGREE * np.sin(x[:, 1] * _DEGREE) / np.exp(log_area_element(x))
    return np.column_stack([np.zeros(len(x)), northward])


def true_area(rings: Sequence[Array]) -> float:
    """By Green's theorem, for closed rings with the region on their left."""
    total = 0.0
    for ring in rings:
        east, north = np.diff(ring, axis=0).T
        middles = (ring[1:, 1] + ring[:-1, 1]) / 2
        total -= east @ (np.sin(middles * _DEGREE) * np.sinc(north / 360)) / _DEGREE
    return float(total)
