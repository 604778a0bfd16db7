"""Axial data, where x and −x are one point."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.spaces.domain import Domain
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Circle


def with_random_ends(x: Array, model: Model, rng: np.random.Generator) -> Array:
    """Return each axis as one of its two ends at random, which is a sample of a symmetric model."""
    space = model.space
    if not isinstance(space, Sphere | Circle) or isinstance(space, Domain):
        raise ValueError(f"axial is for angles and unit vectors, not for {space}.")
    opposite = x + np.pi if isinstance(space, Circle) else -x
    here, there = (space._tangent(p, model._gradient(p).reshape(p.shape)) for p in (x, opposite))
    mismatch = np.abs(there - here if isinstance(space, Circle) else there + here).max()
    if mismatch > 1e-6 * np.abs(here).max():
        remedy = (
            "Double the angles and test those."
            if isinstance(space, Circle)
            else "Use Watson or Bingham, or fold two polarities into one."
        )
        raise ValueError(
            f"The data are axial, but this {type(model).__name__} gives x and −x different "
            f"densities. {remedy}"
        )
    return np.where(rng.random(len(x)) < 0.5, x.T, opposite.T).T.copy()


def note_one_sided(x: Array, model: Model, notes: list[str]) -> None:
    """Point out axes that were all written down by the same end."""
    if model._is_axial and len(x) >= 15:
        sides = np.column_stack([x, x @ x.mean(axis=0)])
        if np.any((sides.min(axis=0) >= -1e-12) | (sides.max(axis=0) <= 1e-12)):
            notes.append(
                "All the points lie in one hemisphere, but the model fills both. If they are "
                "axes, say that they are axial."
            )
