"""The size of a misfit, which unlike a p-value does not grow with the sample."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from manifoldtests._types import Array


@dataclass(frozen=True)
class Effect:
    """The mean feature's length over one feature's root mean square length, with a 95% interval."""

    excess: float
    deviation: float
    energy: float

    @classmethod
    def of(
        cls,
        excess: float,
        shares: Array,
        null_variance: float,
        energy: float,
        energy_error: float = 0.0,
    ) -> "Effect":
        """All are in the units of the sum of H.

        `excess` is that sum less its mean under the null, `shares` its independent parts by row
        or batch, and `energy` what it would be if all the features were the same.
        `energy_error` is the relative error of the last.
        """
        # The shares' spread counts the noise between pairs twice, and the null's variance is that.
        variance = max(4 * len(shares) * shares.var() - null_variance, null_variance)
        variance += (excess * energy_error) ** 2
        return cls(excess, np.sqrt(variance), max(energy, 1e-300))

    @property
    def size(self) -> float:
        return self._size_at(0.5)

    @property
    def interval(self) -> tuple[float, float]:
        return self._size_at(0.025), self._size_at(0.975)

    def _size_at(self, quantile: float) -> float:
        share = (self.excess + ndtri(quantile) * self.deviation) / self.energy
        return float(np.sqrt(np.clip(share, 0, 1)))
