"""The first step of every comparison of samples."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from manifoldtests._checks import RowError
from manifoldtests._messages import message_of
from manifoldtests._types import Array
from manifoldtests.kernels.bandwidths import evenly
from manifoldtests.nulls.multipliers import INDEPENDENT
from manifoldtests.observations.large import as_rows
from manifoldtests.observations.observe import observe
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.observations.splitting import split_rows
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.embedded import space_for
from manifoldtests.spaces.grids import detect_steps


def observe_sample(x: Any, name: str, space: Any, dependence: Any) -> Observations:
    """Observe one of several samples, whose errors and notes must say which it is."""
    try:
        rows = as_rows(x)
        sample = observe(rows, space_for(rows, space), Recording(dependence=dependence))
    except RowError as error:
        raise RowError(f"In {name}: {error.cause}", error.rows, error.remedy) from None
    except ValueError as error:
        raise ValueError(f"In {name}: " + message_of(error)) from None
    return replace(sample, notes=[note.reworded(f"In {name}: " + note) for note in sample.notes])


@dataclass(frozen=True)
class TwoSamples:
    space: Space
    x: Array
    y: Array
    rates: tuple[float, float]
    notes: list[Note]

    @classmethod
    def of(cls, x: Any, y: Any, space: Any, dependence: Any = None) -> Self:
        first = observe_sample(x, "x", space, dependence)
        space, second = first.space, observe_sample(y, "y", first.space, dependence)
        notes = first.notes + second.notes
        grids = [detect_steps(space, sample.points) for sample in (first, second)]
        steps = [0 if grid is None else grid.max() for grid in grids]
        spread = np.linalg.norm(space._embed(first.points[:1000]).std(axis=0))
        if max(steps) > max(1.5 * min(steps), 0.2 * spread):
            notes.append(
                caution(
                    "rounded_differently",
                    "The samples are rounded differently, which is itself a "
                    "difference. Round both alike.",
                )
            )
        return cls(space, first.points, second.points, (first.rate, second.rate), notes)

    @property
    def n(self) -> int:
        return len(self.x) + len(self.y)

    @property
    def independent(self) -> bool:
        return min(self.rates) == INDEPENDENT

    def pooled(self, most: int | None = None) -> Array:
        """Return both samples in one array, each thinned evenly to at most `most` points."""
        return np.concatenate([p[:: -(-len(p) // (most or len(p)))] for p in (self.x, self.y)])

    def for_bandwidths(self) -> Array:
        pooled = self.pooled()
        return self.space._embed(pooled[evenly(len(pooled))])[None]

    def split(self, share: float, what: str, rng: np.random.Generator) -> tuple[Self, Self]:
        """Return a part to choose `what` on, of at most 2,000 points a side, and the rest."""
        (x_in, x_out), (y_in, y_out) = (
            split_rows(len(p), rng, min(share, 2000 / len(p)), not self.independent)
            for p in (self.x, self.y)
        )
        self.notes.append(
            Note(
                "split",
                f"The {what} chosen on {len(x_in) + len(y_in):,} of the points, and the test used "
                f"the other {len(x_out) + len(y_out):,}.",
            )
        )
        return replace(self, x=self.x[x_in], y=self.y[y_in]), replace(
            self, x=self.x[x_out], y=self.y[y_out]
        )
