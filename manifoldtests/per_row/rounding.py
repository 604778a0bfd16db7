"""Rounded points under a model for each row. Its draws are rounded as the data were."""

from dataclasses import dataclass, replace
from typing import Any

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
from manifoldtests.spaces.grids import Grid, declared_steps, detect_heaps, detect_steps
from manifoldtests.spaces.simplex import Simplex, close


@dataclass(frozen=True)
class Rounder:
    steps: Array | None = None
    grid: Grid | None = None
    """None for a composition, whose parts are rounded one by one and then closed again."""

    def __call__(self, x: Array) -> Array:
        if self.grid is not None:
            return self.grid.rounded(x)
        if self.steps is None:
            return x
        steps = np.maximum(self.steps, 1e-300)
        return close(np.maximum(np.round(x / steps), 0.25) * steps)


def observe_rounded(x: Any, space: Space, recording: Recording) -> tuple[Observations, Rounder]:
    """Any grid counts. One that is fine beside all the points may be coarse for a single row."""
    if recording.clusters is not None:
        refuse_dependence_too(recording)
    given, resolution = space._as_batch(as_rows(x)), recording.resolution
    automatic = isinstance(resolution, str) and resolution == "auto"
    steps = heaps = None
    if resolution is not None:
        steps = (
            detect_steps(space, given) if automatic else declared_steps(space, given, resolution)
        )
        heaps = detect_heaps(space, given, None if automatic else steps)
    if heaps is not None:
        steps = heaps if steps is None else np.maximum(steps, heaps)
    rounder = Rounder()
    if steps is not None and steps.any():
        if isinstance(space, Simplex):
            rounder = Rounder(steps)
            if not (automatic or given.all()):
                space._refuse_open(given, steps.max())
                given = rounder(given)
        else:
            rounder = Rounder(
                steps, Grid.through(space, given, steps, heaps is not None and heaps > 0)
            )
    in_order = None if recording.clusters is not None else INDEPENDENT
    seen = observe(given, space, replace(recording, resolution=None, dependence=in_order))
    if rounder.steps is not None:
        how = "rounded to" if heaps is None else "heaped on multiples of"
        text = f"The points are {how} {described_steps(space, rounder.steps)}. To allow for that, "
        seen.notes.append(Note("rounded", text + "they and the model's draws were rounded alike."))
    return seen, rounder
