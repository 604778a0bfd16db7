"""A scan for a small cluster, which a discrepancy dilutes by summing over the whole space."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.evidence.discrepancy import Discrepancy
from manifoldtests.evidence.parts.base import KernelPart, Setting


class Scan(KernelPart):
    reads_witness = True

    def applies(self, setting: Setting) -> bool:
        # Dependent rows come in clumps, which would pass for clusters.
        return setting.independent and not setting.has_draws

    def statistic(self, discrepancy: Discrepancy) -> Array:
        """Return the witness's peak.

        Over points it is a 10-norm: under sign flips a plain maximum was too cautious, and a
        4-norm too bold.
        """
        assert discrepancy.witness is not None
        peak = discrepancy.witness.max(axis=0)
        if discrepancy.basis is not None:
            return peak
        peak = np.maximum(peak, 1e-300)
        squares = np.square(np.maximum(discrepancy.witness, 0) / peak)
        return peak * (squares * np.square(np.square(squares))).sum(axis=0) ** 0.1
