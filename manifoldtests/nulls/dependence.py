"""Which rows may depend on each other, and the signs that keep them together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.runs import Runs
from manifoldtests.nulls.multipliers import INDEPENDENT, draw_multipliers


@dataclass(frozen=True)
class Signs:
    """(runs, resamples) multipliers, each for a run of rows or for a cluster."""

    values: Array
    runs: Runs

    @property
    def by_row(self) -> Array:
        """For signs that `Dependence.signs` made."""
        return self.values if isinstance(self.runs, int) else self.values[self.runs]


@dataclass(frozen=True, eq=False)
class Dependence:
    rate: float = INDEPENDENT
    """For rows in order, the probability that the sign changes from one to the next."""
    clusters: Array | None = None
    """Each row's cluster, numbered from 0."""

    @property
    def independent(self) -> bool:
        return self.rate == INDEPENDENT and self.clusters is None

    @property
    def runs(self) -> Runs:
        """Sets of rows whose sums are independent, or nearly."""
        if self.clusters is not None:
            return self.clusters
        return 1 if self.independent else round(1 / self.rate)

    def signs(self, n: int, count: int, rng: np.random.Generator, null: str = "wild") -> Signs:
        if self.clusters is None:
            return Signs(draw_multipliers(null, n, count, rng, self.rate), 1)
        return Signs(
            draw_multipliers(null, int(self.clusters.max()) + 1, count, rng), self.clusters
        )

    def on_rows(self, rows: Array) -> Self:
        if self.clusters is None:
            return self
        return replace(self, clusters=np.unique(self.clusters[rows], return_inverse=True)[1])
