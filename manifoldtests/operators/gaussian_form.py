"""The first-order Stein kernel of one Gaussian, as two matrix products and an exponential.

With γ = 1/ℓ² and c_a = b_a − γ V_a·x,

    h/k = Σ_a (c_a(x) + γ V_a(x)·y) (c_a(y) + γ V_a(y)·x) + γ V_a(x)·V_a(y).

Multiplied out, that is an inner product of A (D + 1)² features for A fields in D coordinates.
While those are few it is three times as fast as the general formula.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manifoldtests._types import Array
from manifoldtests.spaces.pairs import join

_MOST_FEATURES = 100


def is_compact(n_fields: int, size: int) -> bool:
    return n_fields * (size + 1) ** 2 <= _MOST_FEATURES


@dataclass(frozen=True)
class GaussianForm:
    exponent: Array
    """√γ x, −γ|x|²/2 and 1, of shape (samples, n, D + 2)."""
    factor: Array
    """Of shape (samples, A, D + 1, D + 1, n). The other point's has its square axes swapped."""

    @classmethod
    def of(cls, points: Array, fields: Array, drift: Array, bandwidths: Array) -> "GaussianForm":
        root = 1 / bandwidths[:, None, None]
        scaled = points * root
        ones = np.ones_like(scaled[..., :1])
        exponent = join(scaled, -np.vecdot(scaled, scaled)[..., None] / 2, ones)
        # With the points along the last axis, NumPy's inner loops are long.
        x = np.ascontiguousarray(join(ones, scaled).mT)
        v = np.ascontiguousarray(np.moveaxis(fields * root[..., None], 1, -1))
        c = drift.mT - (v * x[:, None, 1:]).sum(axis=2)
        factor = np.concatenate([c[:, :, None], v], axis=2)[:, :, :, None] * x[:, None, None]
        # Each of the two mirrored terms takes half of γ V(x)·V(y).
        factor[:, :, 0, 1:] += v / 2
        return cls(exponent, factor)

    @cached_property
    def _as_columns(self) -> tuple[Array, Array]:
        swapped = self.exponent[..., [*range(self.exponent.shape[-1] - 2), -1, -2]]
        return swapped.mT.copy(), _flat(self.factor.swapaxes(2, 3))

    def tile(self, columns: "GaussianForm") -> Array:
        exponent, factor = columns._as_columns
        kernel, tile = self.exponent @ exponent, _flat(self.factor).mT @ factor
        tile *= np.exp(np.minimum(kernel, 0, out=kernel), out=kernel)
        return tile


def _flat(factor: Array) -> Array:
    return factor.reshape(len(factor), -1, factor.shape[-1])
