"""The result of a test of independence."""

from dataclasses import dataclass
from typing import Any

from manifoldtests.kernels.radial import Kernel
from manifoldtests.results.base import TestResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndependenceResult(TestResult):
    """A `TestResult` for two variables. `kernel` is that of x, and `kernels` holds both.

    `lag` is the one with the strongest evidence: x at row t against y at row t + lag.
    """

    kernels: tuple[Kernel, Kernel]
    lag: int = 0
    _claim: str = "Independence"

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "kernels": [k._to_dict() for k in self.kernels],
            "lag": self.lag,
        }

    def _hypothesis(self) -> str:
        return self._claim
