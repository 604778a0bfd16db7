"""The second-order operator L f = Δf + ∇log q·∇f, written in the embedding as tr(P ∇²f) + d·∇f."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.kernels.bandwidths import Ladder
from manifoldtests.models.base import Model
from manifoldtests.operators.base import Sites, SteinOperator
from manifoldtests.spaces.base import Diffusion
from manifoldtests.spaces.matrices import Matrices, fastest
from manifoldtests.spaces.pairs import Pairs


@dataclass(frozen=True)
class SecondOrderSites(Sites):
    n_derivatives = 4
    matrix: Matrices
    drift: Array
    sensitivity: Array | None
    """∂d/∂θⱼ, of shape (samples, n, D, parameters), if the model was fitted."""

    def coefficients(self, pairs: Pairs) -> tuple[Array, Array]:
        """Return α and β in L φ(|x − y|²) = α φ′ + β φ″, where L acts on the pairs' own point."""
        alpha = 2 * (pairs.spread(self.matrix.trace()) + pairs.along(self.drift))
        return alpha, 4 * self.matrix.quadratic(pairs)

    def kernel_tiles(self, columns: Self) -> Iterator[Array]:
        # Apply L^x to α_y φ′ + β_y φ″ by the product rule.
        pairs = self.pairs(columns)
        alpha_x, beta_x = self.coefficients(pairs)
        alpha_y, beta_y = columns.coefficients(pairs.swapped)
        mixed = self.matrix.inner(columns.matrix, pairs)
        mixed -= self.matrix.contract(columns.drift, pairs)
        mixed -= columns.matrix.contract(self.drift, pairs.swapped)
        terms: list[Array | float] = [
            0.0,
            -2 * pairs.dot(self.drift, columns.drift),
            alpha_x * alpha_y + 8 * mixed,
            alpha_x * beta_y + alpha_y * beta_x + 32 * self.matrix.cross(columns.matrix, pairs),
            beta_x * beta_y,
        ]
        for profile in self.profiles(columns):
            yield profile.combine(terms)

    def shifted(self, step: Array) -> Self:
        assert self.sensitivity is not None
        return replace(self, drift=self.drift + np.vecdot(self.sensitivity, step[:, None, None]))

    def fit_tiles(self, columns: Self) -> Iterator[tuple[Array, Array]]:
        # Here ξⱼ(y) = cⱼ(y)·∇_y k(y, ·), with cⱼ = ∂d/∂θⱼ.
        assert self.sensitivity is not None and columns.sensitivity is not None
        pairs = self.pairs(columns)
        alpha, beta = self.coefficients(pairs)
        mine, theirs = (np.moveaxis(c, -1, 0) for c in (self.sensitivity, columns.sensitivity))
        # With r = x − y, these are cⱼ(x)·r and −cⱼ(y)·r.
        my_reach = np.stack([pairs.along(c) for c in mine], axis=1)
        their_reach = np.stack([pairs.swapped.along(c) for c in theirs], axis=1)
        bent = np.stack([self.matrix.contract(c, pairs) for c in theirs], axis=1)
        samples, n_parameters = my_reach.shape[:2]
        by_pair, stacked = (samples, n_parameters, -1), (samples, -1, n_parameters)
        for profile in self.profiles(columns):
            first, second, third = (profile.derivative(order) for order in (1, 2, 3))
            smoothed = first @ columns.sensitivity.reshape(samples, columns.n, -1)
            smoothed = smoothed.reshape(self.sensitivity.shape)
            cross = 2 * np.vecdot(their_reach, (second * alpha + third * beta)[:, None]).mT
            cross -= 8 * np.vecdot(bent, second[:, None]).mT
            cross -= 2 * np.einsum("snd,sndp->snp", self.drift, smoothed)
            gram = (
                4 * (my_reach * second[:, None]).reshape(by_pair) @ their_reach.reshape(by_pair).mT
            )
            yield cross, gram - 2 * self.sensitivity.reshape(stacked).mT @ smoothed.reshape(stacked)


class SecondOrderOperator(SteinOperator):
    order = 2

    def __init__(self, model: Model, diffusion: Callable[[Array], Diffusion]) -> None:
        super().__init__(model)
        self._diffusion = diffusion

    def _flat_sites(self, x: Array, embedded: Array, ladder: Ladder) -> SecondOrderSites:
        diffusion = self._diffusion(x)
        drift = diffusion.drift + diffusion.lift.times(self.model._gradient(x))
        sensitivity = None
        if self._fitted:
            sensitivity = diffusion.lift.compose(self._statistic_gradients(x)).dense()
        return SecondOrderSites(ladder, embedded, fastest(diffusion.matrix), drift, sensitivity)
