"""The kernel discrepancy itself, at one bandwidth."""

from manifoldtests._types import Array
from manifoldtests.evidence.discrepancy import Discrepancy
from manifoldtests.evidence.parts.base import KernelPart


class Rung(KernelPart):
    def statistic(self, discrepancy: Discrepancy) -> Array:
        return discrepancy.totals
