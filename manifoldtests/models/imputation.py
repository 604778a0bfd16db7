"""Drawing each rounded or censored point from the model, given the cell that it lies in.

If the model is true, the points so drawn follow it exactly, as if they had never been rounded. Any
test can then run on them, at any size and with any null. If it is false, they keep the misfit that
the cells show.
"""

import numpy as np
from scipy.special import expit, logit

from manifoldtests._types import Array
from manifoldtests.models.base import Model, flatten
from manifoldtests.spaces.grids import Cells

# Within an ordinary cell the density varies little, and a few uniform proposals mix at once.
_SWEEPS = 6
# At a face of the simplex it may be infinite, and a part must wander over many powers of ten.
_SWEEPS_AT_A_FACE = 30


def draw_in_cells(model: Model, cells: Cells, values: Array, rng: np.random.Generator) -> Array:
    """Return new recorded values by Metropolis steps from `values`, all rows at once."""
    values = _sweep(model, cells, values, np.arange(len(values)), _SWEEPS, rng)
    if cells.reaches_faces:
        at_face = np.flatnonzero((cells.lower == 0).any(axis=1))
        values = _sweep(model, cells, values, at_face, _SWEEPS_AT_A_FACE, rng, wander=True)
    return values


def _sweep(
    model: Model,
    cells: Cells,
    values: Array,
    rows: Array,
    n_sweeps: int,
    rng: np.random.Generator,
    wander: bool = False,
) -> Array:
    if not len(rows):
        return values
    current, lower, upper = values[rows], cells.lower[rows], cells.upper[rows]
    index, heights = np.arange(len(rows)), None
    # In a composition the largest part gives way, so that the sum stays 1.
    partner = upper.argmax(axis=1)
    for column in list(cells.moves()) * n_sweeps:
        low, high, here = lower[:, column], upper[:, column], current[:, column]
        if cells.sums_to_one:
            low = np.maximum(low, here + current[index, partner] - upper[index, partner])
            high = np.minimum(high, here + current[index, partner] - lower[index, partner])
            low, high = (np.where(partner == column, here, bound) for bound in (low, high))
        share, bias = rng.random(len(rows)), np.zeros(len(rows))
        if wander:
            old = np.clip((here - low) / np.maximum(high - low, 1e-300), 1e-250, 1 - 1e-12)
            jumps = rng.standard_normal(len(rows)) * 30**share
            share = np.clip(expit(logit(old) + jumps), 1e-250, 1 - 1e-12)
            bias = np.log(share * (1 - share)) - np.log(old * (1 - old))
        proposed = current.copy()
        proposed[:, column] = low + share * (high - low)
        if cells.sums_to_one:
            proposed[index, partner] -= proposed[:, column] - here
        outside = ~model.space._interior(cells.to_points(proposed))
        proposed[outside] = current[outside]
        with np.errstate(all="ignore"):
            if model._has_log_density:
                heights = (
                    model._log_density(cells.to_points(current)) if heights is None else heights
                )
                gain = model._log_density(cells.to_points(proposed)) - heights
            else:
                gain = _rise(model, cells.to_points(current), cells.to_points(proposed))
            bias += cells.log_volume(proposed) - cells.log_volume(current)
            accepted = np.isfinite(gain) & (-rng.standard_exponential(len(rows)) < gain + bias)
        current[accepted] = proposed[accepted]
        if heights is not None:
            heights[accepted] += gain[accepted]
    values = values.copy()
    values[rows] = current
    return values


def _rise(model: Model, start: Array, end: Array) -> Array:
    """The change in log-density over a short step, from the score by Simpson's rule."""
    slopes = model._gradient(start) + 4 * model._gradient((start + end) / 2) + model._gradient(end)
    return np.vecdot(slopes / 6, flatten(end - start))
