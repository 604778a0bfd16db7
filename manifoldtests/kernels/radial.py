"""Kernels that depend only on the distance between embedded points."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from manifoldtests._checks import positive
from manifoldtests._immutable import Immutable
from manifoldtests._types import Array
from manifoldtests.spaces.base import Space


@dataclass(frozen=True)
class Profile:
    """A kernel φ(s) on a tile of squared distances s, with the ratios φ⁽ᵏ⁺¹⁾/φ⁽ᵏ⁾."""

    value: Array
    ratios: Sequence[Array]

    def derivative(self, order: int, factor: float = 1.0) -> Array:
        """Return `factor` times φ⁽ᵒʳᵈᵉʳ⁾."""
        multiplier: Array | float = factor
        for ratio in self.ratios[:order]:
            multiplier = multiplier * ratio
        return self.value * multiplier

    def combine(self, terms: Sequence[Array | float]) -> Array:
        """Return Σ terms[k] φ⁽ᵏ⁾ by Horner's rule. The last term must be a whole tile."""
        total = terms[-1] * self.ratios[len(terms) - 2]
        for order in range(len(terms) - 2, 0, -1):
            total += terms[order]
            total *= self.ratios[order - 1]
        total += terms[0]
        total *= self.value
        return total


class Kernel(Immutable, ABC):
    """A radial kernel. Without a bandwidth it takes the median distance between the points."""

    bandwidth: float | None
    _argument_names: ClassVar[tuple[str, ...]] = ("bandwidth",)

    def __init__(self, bandwidth: float | None = None) -> None:
        self._set(bandwidth=None if bandwidth is None else positive(bandwidth, "bandwidth"))

    def _with_bandwidth(self, bandwidth: float) -> Self:
        return type(self)(bandwidth)

    def _adapted(self, space: Space, x: Array) -> "Kernel":
        """This kernel with any metric that it takes from the points."""
        return self

    def _coordinates(self, embedded: Array) -> Array:
        """Centred, embedded points in the coordinates that the bandwidth is measured in."""
        return embedded

    def _round(self) -> "Kernel":
        """The kernel that stands for this one where distances are those of the embedding."""
        return self

    @abstractmethod
    def _profile(self, squares: Array, bandwidth: Array, derivatives: int) -> Profile:
        """Evaluate on squared distances, with a bandwidth that broadcasts against them."""


class GaussianKernel(Kernel):
    """exp(−r²/2ℓ²), where r is the distance between embeddings and ℓ the bandwidth."""

    def _profile(self, squares: Array, bandwidth: Array, derivatives: int) -> Profile:
        rate = -0.5 / bandwidth**2
        exponent = squares * rate
        return Profile(np.exp(exponent, out=exponent), [rate] * derivatives)


class IMQKernel(Kernel):
    """The inverse multiquadric (1 + r²/ℓ²)^−½, whose slow decay keeps distant points in view."""

    def _profile(self, squares: Array, bandwidth: Array, derivatives: int) -> Profile:
        inverse = 1 / (squares + bandwidth**2)
        ratios = [-(order + 0.5) * inverse for order in range(derivatives)]
        return Profile(bandwidth * np.sqrt(inverse), ratios)
