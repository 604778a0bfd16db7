"""Rounded points under a model for each row. Its draws are rounded as the data were."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.nulls.multipliers import INDEPENDENT
from manifoldtests.observations.clusters import refuse_dependence_too
from manifoldtests.observations.large import as_rows
from manifoldtests.observations.observe import observe
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.observations.rounding import described_steps
from manifoldtests.results.notes import Note
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import (
    Grid,
    declared_steps,
    detect_heaps,
    detect_steps,
    is_angular,
    recorded,
)
from manifoldtests.spaces.simplex import Simplex, close

_DECIMAL_STEPS = np.outer(10.0 ** np.arange(4, -6, -1), [5, 1]).ravel()


@dataclass(frozen=True)
class Rounder:
    steps: Array | None = None
    grid: Grid | None = None
    """None for a composition, whose parts are rounded one by one and then closed again."""
    how: str = "rounded to"
    is_guessed: bool = False

    def __call__(self, x: Array) -> Array:
        if self.grid is not None:
            return self.grid.rounded(x)
        return x if self.steps is None else self._composition(x, 0.5)

    def blurred(self, x: Array, rng: np.random.Generator) -> Array:
        """Return a point anywhere in each one's cell. Ties would pass for the residuals' modes."""
        if self.grid is not None:
            cells = self.grid.cells(self.grid.rounded(x))
            return cells.to_points(rng.uniform(cells.lower, cells.upper))
        return x if self.steps is None else self._composition(x, 1 - rng.random(x.shape))

    def _composition(self, x: Array, places: Array | float) -> Array:
        assert self.steps is not None
        steps = np.maximum(self.steps, 1e-300)
        counts = np.round(x / steps)
        return close(np.where(counts > 0, counts + places - 0.5, places / 2) * steps)

    def confirmed(self, seen: Observations, draws: tuple[Array, Array]) -> Self:
        """Note the grid, unless the points only follow evenly spaced predictions.

        Those lie as far off it as two `draws` of one row lie from each other.
        """
        if self.steps is None:
            return self
        own, rounded, one, other = map(seen.space._embed, (seen.points, self(seen.points), *draws))
        offsets, spreads = (np.abs(gaps).mean(axis=0) for gaps in (own - rounded, one - other))
        if self.is_guessed and np.any(offsets > 0.1 * spreads + 1e-12 * np.abs(own).max()):
            return type(self)()
        text = f"The points are {self.how} {described_steps(seen.space, self.steps)}. To allow for "
        seen.notes.append(Note("rounded", text + "that, the model's draws were treated alike."))
        return self


def observe_rounded(x: Any, space: Space, recording: Recording) -> tuple[Observations, Rounder]:
    """Any grid counts. One that is fine beside all the points may be coarse for a single row."""
    if recording.clusters is not None:
        refuse_dependence_too(recording)
    given = space._as_batch(as_rows(x))
    rounder = _rounder(space, given, recording.resolution)
    is_declared = not isinstance(recording.resolution, str)
    if isinstance(space, Simplex) and rounder.steps is not None and is_declared and not given.all():
        space._refuse_open(given, rounder.steps.max())
        given = rounder(given)
    in_order = None if recording.clusters is not None else INDEPENDENT
    return observe(given, space, replace(recording, resolution=None, dependence=in_order)), rounder


def _rounder(space: Space, given: Array, resolution: Any) -> Rounder:
    if resolution is None:
        return Rounder()
    automatic = isinstance(resolution, str) and resolution == "auto"
    steps = _found_steps(space, given) if automatic else declared_steps(space, given, resolution)
    heaps = detect_heaps(space, given, None if automatic else steps)
    if heaps is not None:
        steps = heaps if steps is None else np.maximum(steps, heaps)
        return Rounder(steps, Grid.through(space, given, steps, heaps > 0), "heaped on steps of")
    if steps is None or not steps.any():
        return Rounder()
    if isinstance(space, Simplex):
        return Rounder(steps)
    return Rounder(steps, Grid.through(space, given, steps), is_guessed=automatic)


def _found_steps(space: Space, given: Array) -> Array | None:
    """Rows whose centres lie far apart show no common gap, but their last digit still shows."""
    steps, values = detect_steps(space, given), recorded(space, given[:2000])
    if values is None or isinstance(space, Simplex):
        return steps
    unit = np.pi / 180 if is_angular(space) else 1.0
    counts = values / (unit * _DECIMAL_STEPS[:, None, None])
    is_whole = (np.abs(counts - counts.round()) < 1e-6) & (np.abs(counts) < 1e8)
    fits = is_whole.all(axis=1) & (np.ptp(counts, axis=1) > 10)
    decimal = unit * _DECIMAL_STEPS[fits.argmax(axis=0)] * fits.any(axis=0)
    return decimal if steps is None else np.where(steps > 0, steps, decimal)
