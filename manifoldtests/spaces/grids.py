"""Grids that points were rounded to, and the cells in which the true points then lie."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._checks import real_array
from manifoldtests._types import Array
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.heaps import heap_step
from manifoldtests.spaces.simplex import Simplex, close
from manifoldtests.spaces.sphere import Sphere, from_azimuth_elevation, to_azimuth_elevation
from manifoldtests.spaces.torus import Torus, wrap

_MOST_ROWS_SEARCHED = 5000

# How far off its grid a value may be, in steps: radians saved with three decimals at 5°.
_OFF_GRID = 0.02

_COMPOSITION_STEPS = (0.1, 0.05, 0.01, 0.005, 0.001, 0.0001)


@dataclass(frozen=True)
class Cells:
    """For each point, bounds on the numbers that were written down for it."""

    lower: Array
    upper: Array
    start: Array
    """Values inside the bounds."""
    to_points: Callable[[Array], Array]
    log_volume: Callable[[Array], Array] = lambda values: np.zeros(len(values))
    sums_to_one: bool = False
    reaches_faces: bool = False

    def moves(self) -> Iterator[int]:
        """Yield the columns that can vary."""
        yield from np.flatnonzero((self.upper > self.lower).any(axis=0))


def recorded(space: Space, x: Array) -> Array | None:
    """Return the numbers that people write down and round, or None if there is no one way."""
    space = space._cover
    if isinstance(space, Torus | Euclidean | Simplex):
        return x.reshape(len(x), -1)
    if isinstance(space, Sphere) and space.dim <= 2:
        return to_azimuth_elevation(x) if space.dim == 2 else np.arctan2(x[:, 1:], x[:, :1])
    return None


def is_angular(space: Space) -> bool:
    return isinstance(space._cover, Torus | Sphere)


def has_zero_parts(space: Space, x: Array) -> bool:
    return isinstance(space, Simplex) and not real_array(x, "The data").all()


def detect_steps(space: Space, x: Array) -> Array | None:
    """Return each recorded column's rounding step, 0 where it has none, or None if none has."""
    values = recorded(space, x[:: -(-len(x) // _MOST_ROWS_SEARCHED)])
    if values is None:
        return None
    if isinstance(space, Simplex):
        # Rows that did not sum to 1 may since have been closed, which takes them off the grid.
        # Rows at a corner lie on every grid, and sparse compositions have many.
        values = values[values.max(axis=1) < 1 - 1e-4]
        for step in _COMPOSITION_STEPS:
            on_grid = np.abs(values / step - np.round(values / step)).max(axis=1) < 1e-3
            if on_grid.sum() > 0.4 * len(values) and len(np.unique(values[on_grid].round(6))) > 4:
                return np.full(space.n_parts, step)
        return None
    steps = np.array([_column_step(column) for column in values.T])
    return steps if steps.any() else None


def detect_heaps(space: Space, x: Array, declared: Array | None) -> Array | None:
    """Return each column's step, if many of its values are rounded to one and others are not."""
    values = recorded(space, x[:: -(-len(x) // _MOST_ROWS_SEARCHED)])
    if values is None or isinstance(space, Simplex):
        return None
    steps = np.zeros(values.shape[1])
    for j, column in enumerate(values.T):
        if len(np.unique(column)) < len(column) and (declared is None or declared[j]):
            hint = 0.0 if declared is None else declared[j]
            steps[j] = heap_step(column, _column_step(column), is_angular(space), hint)
    if not steps.any():
        return None
    # A row that is rounded in one column mostly is in the others, even where few heaps show.
    step = steps.max()
    on_heaps = np.abs(values / step - np.round(values / step)) < 2e-3
    alike = on_heaps[on_heaps[:, steps.argmax()]].mean(axis=0) > 0.8
    return np.where(alike & ~on_heaps.all(axis=0), step, steps)


def _column_step(values: Array) -> float:
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    # Copies of one value may differ by the round-off of a conversion or of float32.
    gaps = gaps[gaps > max(1e-6 * np.ptp(values), 4e-16 * np.abs(values).max())]
    # A few values fit some grid by chance, unless they also repeat.
    if len(gaps) < 2 or (len(gaps) < 8 and len(values) < 2 * len(gaps) + 4):
        return 0.0
    smallest = gaps[gaps < 1.2 * gaps.min()].mean()
    for step in smallest / np.arange(1, 11):
        counts = np.round(gaps / step)
        step = gaps.sum() / counts.sum()
        if np.abs(np.cumsum(gaps / step - counts)).max() < _OFF_GRID:
            # Values far apart on a line sit near whole multiples of any small step.
            return float(step) if np.median(counts) < 50 else 0.0
    return 0.0


def declared_steps(space: Space, x: Array, resolution: object) -> Array:
    values = recorded(space, x[:1])
    if values is None:
        raise ValueError(f"Points of {space} are not rounded in any one way. Leave out resolution.")
    steps = real_array(resolution, "resolution")
    if steps.shape not in ((), values.shape[1:]) or not np.all((steps >= 0) & np.isfinite(steps)):
        raise ValueError(
            f"resolution must be 'auto', None, a step, or {values.shape[1]} "
            f"steps, not {resolution!r}."
        )
    if is_angular(space) and steps.max() > np.pi / 2 + 1e-9:
        raise ValueError(f"resolution must be in radians: for degrees, np.radians({resolution}).")
    if isinstance(space, Simplex) and steps.max() > 0.25:
        raise ValueError("resolution is a share of the whole: 0.01 for whole percents.")
    return steps * np.ones(values.shape[1])


@dataclass(frozen=True, eq=False)
class Grid:
    """The values origins + k × steps. A column whose step is 0 is exact."""

    space: Space
    steps: Array
    origins: Array

    @classmethod
    def through(cls, space: Space, x: Array, steps: Array, round_numbers: Any = False) -> "Grid":
        """The grid that holds the points, or in the columns of `round_numbers`, that holds 0."""
        values = recorded(space, x)
        assert values is not None
        return cls(space, steps, np.where(round_numbers, 0, values.min(axis=0)))

    def places(self, x: Array) -> Array:
        return (recorded(self.space, x) - self.origins) / np.where(self.steps, self.steps, np.inf)

    def cells(self, x: Array) -> Cells:
        places = self.places(x)
        return rounding_cells(self.space, x, self.steps, (places.round() - places) * self.steps)

    def rounded(self, x: Array) -> Array:
        """Round points as the data were, wherever that leaves them in the space."""
        if isinstance(self.space, Simplex):
            return x
        x = self.space._canonical(wrap(x) if isinstance(self.space, Torus) else x)
        cells = self.cells(x)
        centres = cells.to_points((cells.lower + cells.upper) / 2)
        outside = ~self.space._interior(centres)
        centres[outside] = x[outside]
        return centres


def rounding_cells(space: Space, x: Array, steps: Array, offsets: Array | float = 0.0) -> Cells:
    """Return the cells of points as they were given, before any projection onto the space.

    They are centred `offsets` from the points.
    """
    space, values = space._cover, recorded(space, x)
    assert values is not None
    lower, upper = values + offsets - steps / 2, values + offsets + steps / 2
    if isinstance(space, Simplex):
        space._refuse_open(x, steps.max())
        return _composition_cells(np.maximum(lower, 0), upper)
    if isinstance(space, Euclidean):
        return Cells(lower, upper, values, np.asarray, space._step_log_volume)
    if not isinstance(space, Sphere):
        return Cells(lower, upper, values, lambda v: v.reshape(len(v), *space._point_shape))
    if space.dim == 1:
        return Cells(lower, upper, values, lambda v: np.hstack([np.cos(v), np.sin(v)]))
    lower[:, 1], upper[:, 1] = (np.clip(v[:, 1], -np.pi / 2, np.pi / 2) for v in (lower, upper))
    # A point rounded onto a pole has lost its azimuth.
    at_pole = np.cos(values[:, 1]) < 1e-9
    lower[at_pole, 0], upper[at_pole, 0] = -np.pi, np.pi
    return Cells(lower, upper, values, from_azimuth_elevation, lambda v: np.log(np.cos(v[:, 1])))


def censored_cells(shares: Array, limits: Array) -> Cells:
    """Cells in which each zero may rise to its limit, and the other parts keep their ratios."""
    upper = np.where(shares == 0, limits, shares)

    def log_volume(values: Array) -> Array:
        # Closing a row of D parts shrinks each of them, and so the volume by the sum to the D.
        return -values.shape[1] * np.log(values.sum(axis=1))

    return Cells(shares, upper, (shares + upper) / 2, close, log_volume, reaches_faces=True)


def _composition_cells(lower: Array, upper: Array) -> Cells:
    room = (upper - lower).sum(axis=1, keepdims=True)
    share = (1 - lower.sum(axis=1, keepdims=True)) / np.maximum(room, 1e-300)
    # Rescale any cell that misses the simplex, as that of a row with a gross total does.
    inner = np.clip(share, 1e-3, 1 - 1e-3)
    start = lower + inner * (upper - lower)
    sums = start.sum(axis=1, keepdims=True)
    return Cells(
        lower / sums, upper / sums, close(start), close, sums_to_one=True, reaches_faces=True
    )
