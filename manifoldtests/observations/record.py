"""Observations: points, together with how they were recorded."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.models.base import Model
from manifoldtests.nulls.dependence import Dependence
from manifoldtests.results.notes import Note
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import Grid

Redraw = Callable[[Array, Array, Model, np.random.Generator], Array]
"""From rows as given, the points so far and a model, to points with what the record lost."""


@dataclass(frozen=True)
class Recording:
    """What the user says of how the points were recorded. The names are those of `ksd_test`."""

    resolution: Any = None
    dependence: Any = None
    axial: bool = False
    symmetry: Any = None
    clusters: Any = None


@dataclass(frozen=True)
class Observations:
    space: Space
    given: Array
    """The rows as they were given, or a random sample of them if they are `streamed`."""
    points: Array
    """The same rows, on the space."""
    streamed: Blocks | None
    """All the rows, if they are too many to hold."""
    notes: list[Note]
    dependence: Dependence = field(default_factory=Dependence)
    redraws: tuple[Redraw, ...] = ()
    grid: Grid | None = None
    """What the points were rounded to, if that is allowed for."""
    axial: bool = False
    """Whether the points are axes that the space knows nothing of."""

    @property
    def n(self) -> int:
        return len(self.points) if self.streamed is None else self.streamed.n

    def first_rows(self) -> Array:
        """Return points in their order, which a random sample has lost."""
        if self.streamed is None:
            return self.points
        return self.space.validate(np.asarray(self.streamed.array[: self.streamed.size]))


Allowance = Callable[[Observations, Recording], Observations]
"""One way in which a record differs from independent, exact points. It notes what it finds."""
