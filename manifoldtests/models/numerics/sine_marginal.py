"""The first angle's marginal law in the sine model, on which its constant and sampler rest."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import i0e, i1e

from manifoldtests._types import Array
from manifoldtests.models.numerics.rejection import rejection_sample

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)
_OFFSETS = np.concatenate([[0], np.geomspace(1e-9, np.pi, 80)])


def _length_over_kappa(kappa: Array) -> Array:
    kappa = np.maximum(kappa, 1e-100)
    return i1e(kappa) / i0e(kappa) / kappa


class SineMarginal:
    """The law of a in ∝ exp(κ₁ (cos a − 1) + κ₂ (cos b − 1) + λ sin a sin b).

    Given a, b is von Mises. The marginal of a is even, and has one mode in [0, π] (Singh, Hnizdo
    and Demchuk, 2002). Cells that widen geometrically from that mode resolve any concentration.
    """

    def __init__(self, kappa: Array, lam: float) -> None:
        self.kappa, self.lam = kappa, lam

    @cached_property
    def edges(self) -> Array:
        return np.unique(np.clip(self._mode() + np.concatenate([-_OFFSETS, _OFFSETS]), 0, np.pi))

    def conditional_kappa(self, a: Array) -> Array:
        return np.hypot(self.kappa[1], self.lam * np.sin(a))

    def log_density(self, a: Array) -> Array:
        kappa = self.conditional_kappa(a)
        return -2 * self.kappa[0] * np.sin(a / 2) ** 2 + kappa - self.kappa[1] + np.log(i0e(kappa))

    def integrate(self) -> tuple[float, Array]:
        """Return the log-constant, and the means of cos a − 1, cos b − 1 and sin a sin b."""
        a, widths = self._rule()
        log_densities = self.log_density(a)
        weights = widths * np.exp(log_densities - log_densities.max())
        shrink = _length_over_kappa(self.conditional_kappa(a))
        terms = [
            -2 * np.sin(a / 2) ** 2,
            shrink * self.kappa[1] - 1,
            shrink * self.lam * np.sin(a) ** 2,
        ]
        log_constant = log_densities.max() + np.log(4 * np.pi * weights.sum())
        return float(log_constant), np.array(terms) @ weights / weights.sum()

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        at_edges, widths = self.log_density(self.edges), np.diff(self.edges)
        ceilings = np.maximum(at_edges[:-1], at_edges[1:])
        masses = widths * np.exp(ceilings - ceilings.max())

        def propose(m: int) -> tuple[Array, Array]:
            cells = rng.choice(len(widths), m, p=masses / masses.sum())
            a = self.edges[cells] + widths[cells] * rng.random(m)
            return a * rng.choice([-1, 1], m), self.log_density(a) - ceilings[cells]

        return rejection_sample(propose, n, rng)

    def _rule(self) -> tuple[Array, Array | float]:
        """Return nodes in [0, π] and their weights: an even grid, unless the cells need fewer."""
        # The marginal is a mixture of von Mises laws with concentrations up to K = |(κ₁, λ)|, so
        # m even nodes err by about exp(−2 m² / K) at most.
        count = 10 + 5 * np.sqrt(np.hypot(self.kappa[0], self.lam))
        if count < len(_OFFSETS) * len(_NODES):
            width = np.pi / int(count)
            return (np.arange(int(count)) + 0.5) * width, width
        halves = np.diff(self.edges)[:, None] / 2
        nodes = self.edges[:-1, None] + halves * (1 + _NODES)
        return nodes.ravel(), (halves * _NODE_WEIGHTS).ravel()

    def _mode(self) -> float:
        def rise(a: Array) -> float:
            shrink = _length_over_kappa(self.conditional_kappa(a))
            return float(self.lam**2 * np.cos(a) * shrink - self.kappa[0])

        if rise(np.array(0.0)) <= 0:
            return 0.0
        return np.pi if rise(np.array(np.pi)) >= 0 else brentq(rise, 0, np.pi)
