"""What a part of a test provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from manifoldtests._types import Array
from manifoldtests.evidence.discrepancy import Discrepancy
from manifoldtests.models.draws import Sampler
from manifoldtests.observations.hypothesis import Hypothesis


@dataclass(frozen=True)
class Part:
    """One look at the data. Its statistic is a row: the data's value, and then the resamples'."""

    name: str
    weight: float
    """Its share of the level, relative to the others'."""

    def applies(self, hypothesis: Hypothesis) -> bool:
        return True


@dataclass(frozen=True)
class KernelPart(Part, ABC):
    """A part that reads the kernel's sums at one bandwidth."""

    scale: tuple[float, float]
    """A quantile of the distances, and the multiple of it that is the bandwidth."""
    reads_witness: ClassVar[bool] = False

    @abstractmethod
    def statistic(self, discrepancy: Discrepancy) -> Array: ...


class DrawPart(Part, ABC):
    """A part that compares the data with draws from the model."""

    @abstractmethod
    def statistic(
        self, hypothesis: Hypothesis, sampler: Sampler, n_resamples: int, rng: np.random.Generator
    ) -> Array | None: ...
