"""A summary by which a fitted model recognises its data."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from manifoldtests._types import Array

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Fingerprint:
    """The size, mean and spread of the embedded points.

    A hash of the bytes would not do. Data that were reordered, saved as text, cast to float32 or
    shifted by 2π are still the data of the fit, and taking them for new data would silently cost
    most of the test's power. Other data match only if they have the same mean and variances, and
    then allowing for the fit is harmless.
    """

    n: int
    mean: Array
    deviation: Array

    @classmethod
    def of(cls, embedded: Array) -> Self:
        return cls(len(embedded), embedded.mean(axis=0), embedded.std(axis=0))

    @classmethod
    def of_nothing(cls) -> Self:
        """One that matches no data."""
        return cls(0, np.zeros(1), np.zeros(1))

    def merged(self, other: "Fingerprint") -> "Fingerprint":
        """Return the fingerprint of both sets of points together."""
        share, gap = other.n / (self.n + other.n), other.mean - self.mean
        variance = (1 - share) * (self.deviation**2 + share * gap**2) + share * other.deviation**2
        return Fingerprint(self.n + other.n, self.mean + share * gap, np.sqrt(variance))

    def matches(self, other: "Fingerprint", unsigned: bool = False) -> bool:
        """If `unsigned`, a point and its opposite count as one."""
        if self.n != other.n:
            return False
        if unsigned:
            sizes = [np.hypot(each.mean, each.deviation) for each in (self, other)]
            return bool(np.abs(sizes[0] - sizes[1]).max() <= _TOLERANCE * np.min(sizes) + 1e-9)
        spread = np.linalg.norm(self.deviation)
        # The second term admits float32's rounding, but never a sample's own noise.
        rounding = min(1e-7 * np.abs(self.mean).max(), 0.01 * spread / np.sqrt(self.n))
        differences = np.concatenate([self.mean - other.mean, self.deviation - other.deviation])
        return bool(np.abs(differences).max() <= _TOLERANCE * spread + rounding)
