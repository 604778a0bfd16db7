"""The allowance for axial data, where x and −x are one point."""

from dataclasses import replace

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.models.base import Model
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.results.notes import Note, caution


def allow_for_axes(observations: Observations, recording: Recording) -> Observations:
    if not recording.axial:
        return observations
    text = "The data are axes, so the test took one end of each at random."
    observations.notes.append(Note("axial", text))
    return replace(observations, axial=True, redraws=(*observations.redraws, with_random_ends))


def with_random_ends(given: Array, x: Array, model: Model, rng: np.random.Generator) -> Array:
    """Return each axis as one of its two ends at random, which is a sample of a symmetric model."""
    opposite = model.space._opposite(x)
    here, there = (_embedded_score(model, ends) for ends in (x, opposite))
    if np.abs(there + here).max() > 1e-6 * np.abs(here).max():
        folding = option("fold", in_python="io.fold_polarities")
        remedy = (
            "Double the angles and test those."
            if x.ndim == 1
            else "Use Watson or Bingham, or make one polarity of two with " + folding + "."
        )
        raise ValueError(
            f"The data are axial, but this {type(model).__name__} gives x and −x different "
            "densities. " + remedy
        )
    return np.where(rng.random(len(x)) < 0.5, x.T, opposite.T).T.copy()


def _embedded_score(model: Model, x: Array) -> Array:
    frame = model.space._frame(x)
    return frame.in_embedding.transposed().times(frame.in_entries.times(model._gradient(x)))


def note_one_sided(observations: Observations, model: Model) -> None:
    """Point out axes that were all written down by the same end."""
    x = observations.points
    if model._is_axial and not observations.axial and len(x) >= 15:
        sides = np.column_stack([x, x @ x.mean(axis=0)])
        if np.any((sides.min(axis=0) >= -1e-12) | (sides.max(axis=0) <= 1e-12)):
            text = "All the points lie in one hemisphere, but the model fills both. If they are "
            remedy = "axes, give " + option("axial", True) + "."
            observations.notes.append(caution("one_hemisphere", text + remedy))
