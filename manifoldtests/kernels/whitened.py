"""The Gaussian kernel in the metric of the points themselves."""

from typing import Any, Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.kernels.metric import whitening
from manifoldtests.kernels.radial import GaussianKernel
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.recognize import plainest_space

# With fewer points for each coordinate, whitening would mostly stretch the sample's own noise.
_POINTS_PER_COORDINATE = 8
_MOST_POINTS, _MOST_COORDINATES = 100_000, 64

# Without a model, columns may follow from each other but for their rounding, as percentages do.
# This keeps that rounding from being stretched into a direction of its own.
_RIDGE = 0.01


class WhitenedKernel(GaussianKernel):
    """exp(−|rA|²/2ℓ²), where A whitens the points, so that ℓ is in their standard deviations.

    Results of the default tests hold one. Without A it takes that of each sample, as it does the
    bandwidth. A test that has no use for a metric takes the round kernel of the same size.
    """

    whitening: Array | None
    """A matrix, or its diagonal."""
    _mixing: Array | None
    """What a Stein operator's fields are multiplied by, to have unit length in this metric."""

    def __init__(
        self,
        bandwidth: float | None = None,
        whitening: Array | None = None,
        mixing: Array | None = None,
    ) -> None:
        super().__init__(bandwidth)
        self._set(whitening=whitening, _mixing=mixing)

    def _arguments(self) -> dict[str, Any]:
        return {"bandwidth": self.bandwidth, "whitening": self.whitening}

    def __repr__(self) -> str:
        return f"WhitenedKernel(bandwidth={self.bandwidth or np.nan:.4g})"

    def _with_bandwidth(self, bandwidth: float) -> Self:
        return type(self)(bandwidth, self.whitening, self._mixing)

    def _round(self) -> GaussianKernel:
        if self.bandwidth is None or self.whitening is None:
            return GaussianKernel(self.bandwidth)
        return GaussianKernel(self.bandwidth / np.abs(self.whitening).max())

    def _adapted(self, space: Space, x: Array) -> Self:
        some = x[None, :: -(-len(x) // _MOST_POINTS)]
        maps = self._maps(plainest_space(space, some[0]), some, _MOST_COORDINATES, _RIDGE)
        return type(self)(self.bandwidth, maps[0].copy())

    def _coordinates(self, embedded: Array) -> Array:
        assert self.whitening is not None
        return embedded @ self.whitening if self.whitening.ndim == 2 else embedded * self.whitening

    def _maps(self, space: Space, samples: Array, most_coordinates: int, ridge: float = 0) -> Array:
        """Return each of the (samples, n, ...) points' A. Beyond so many, it is diagonal."""
        size = space._embed(samples[0, :1]).shape[1]
        if self.whitening is not None and len(self.whitening) == size:
            return np.broadcast_to(self.whitening, (len(samples), *self.whitening.shape))
        enough = samples.shape[1] >= _POINTS_PER_COORDINATE * space.dim
        return whitening(space, samples, full=enough and size <= most_coordinates, ridge=ridge)
