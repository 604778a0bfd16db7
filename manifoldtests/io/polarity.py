"""Directions of two opposite polarities."""

from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.spaces.recognize import sphere_of


def fold_polarities(x: Any) -> Array:
    """Return unit vectors with those of the rarer polarity reversed.

    Polarity is the side of the principal axis that a direction lies on. Folding suits two
    well-separated antipodal clusters: no folded point can be over 90° from that axis.
    """
    points = sphere_of(x).validate(x)
    sides = points @ np.linalg.eigh(points.T @ points)[1][:, -1]
    majority = np.sign(np.sign(sides).sum() or sides[0])
    return np.where((sides * majority < 0)[:, None], -points, points)
