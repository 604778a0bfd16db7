"""The sine model on the torus."""

from collections.abc import Callable
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import number, parameter
from manifoldtests._types import Array
from manifoldtests.models.base import Family, data_for_fit
from manifoldtests.models.numerics.optimize import maximize, shares_of, step_up, whitening
from manifoldtests.models.numerics.sine_marginal import SineMarginal
from manifoldtests.models.von_mises import VonMises, in_range_of
from manifoldtests.spaces.matrices import Dense
from manifoldtests.spaces.torus import Torus, warn_of_degrees, wrap


class BivariateVonMises(Family):
    """∝ exp(κ₁ cos a + κ₂ cos b + λ sin a sin b), with (a, b) = x − μ, on the 2-torus.

    This is the sine model of Singh, Hnizdo and Demchuk (2002). `mu` and `kappa` are pairs.
    """

    mu: Array
    kappa: Array
    lam: float
    _argument_names = ("mu", "kappa", "lam")

    # Whether λ is free. A fit without interaction must not be allowed one by the test.
    _interacts = True
    _space_of = staticmethod(lambda x: Torus(2))

    def __init__(self, mu: ArrayLike, kappa: ArrayLike, lam: float) -> None:
        pair = parameter(kappa, "kappa", (2,))
        number(pair.min(), "Each kappa", least=0)
        self._set(space=Torus(2), mu=parameter(mu, "mu", (2,)), kappa=pair, lam=number(lam, "lam"))
        warn_of_degrees(self.mu, "The values of mu")

    @classmethod
    def fit(cls, x: Any, *, interaction: bool = True) -> Self:
        """Fit to (n, 2) radians by maximum likelihood. `interaction=False` holds λ at 0."""
        angles = data_for_fit(x, Torus(2), cls, 5 if interaction else 4)
        if np.ptp(np.exp(1j * angles).view(float), axis=0).reshape(2, 2).max(axis=1).min() < 1e-14:
            raise ValueError(
                f"One of the two angles is identical in all {len(angles)} rows. "
                "Fit VonMises to the other."
            )
        model = cls._estimate(angles, None) if interaction else cls._independent(angles, None)
        return model._fitted_to(angles, interaction=interaction)

    @classmethod
    def _independent(cls, x: Array, weights: Array | None) -> Self:
        margins = [VonMises._estimate(column, weights) for column in x.T]
        model = cls([m.mu for m in margins], [m.kappa for m in margins], 0)
        model._set(_interacts=False)
        return model

    @classmethod
    def _estimate(cls, x: Array, weights: Array | None) -> Self:
        margins = cls._independent(x, weights)
        shares = shares_of(weights, len(x))
        likelihood = _likelihood(x - margins.mu, shares)

        def model_at(parameters: Array) -> BivariateVonMises:
            return cls._from_signed(margins.mu + parameters[:2], parameters[2:4], parameters[4])

        starts = [np.concatenate([[0, 0], margins.kappa, [0]])]
        if margins.kappa.min() < 1:
            # A weak margin says little of μ, which the interaction then fixes up to a quarter turn.
            starts += [np.array([s, t, 0, 0, 0]) * np.pi / 2 for s, t in ((0, 1), (1, 0), (1, 1))]
        strengths = margins.kappa + 1
        scales = np.diag([*strengths**-0.5, *strengths, np.sqrt(strengths.prod())])
        value, best = max((maximize(likelihood, s, scales) for s in starts), key=lambda r: r[0])
        # Two tight modes make wide margins, whose scales then stall the search. Rescale and go on.
        for _ in range(20):
            if np.abs(best[2:]).max() < 100 * strengths.max():
                break
            signs = np.sign(np.concatenate([[1, 1], best[2:4], [best[2] * best[3]]]))
            scales = whitening(model_at(best)._statistics(x) * signs, shares)
            previous, (value, best) = value, maximize(likelihood, best, scales)
            if value - previous < 1e-6:
                break
        model = model_at(best)
        return cls(in_range_of(x, model.mu), model.kappa, model.lam)

    def _improved(self, x: Array, weights: Array) -> Self:
        shares, start = shares_of(weights, len(x)), np.array([0, 0, *self.kappa, self.lam])
        steps = whitening(self._statistics(x), shares) if self._interacts else None
        best = None if steps is None else step_up(_likelihood(x - self.mu, shares), start, steps)
        if best is None:
            return self._estimate(x, weights)
        model = self._from_signed(self.mu + best[:2], best[2:4], best[4])
        return type(self)(in_range_of(x, model.mu), model.kappa, model.lam)

    @classmethod
    def _from_signed(cls, mu: Array, kappa: Array, lam: float) -> Self:
        """A negative κ is a positive one half a turn away."""
        signs = np.where(kappa < 0, -1, 1)
        return cls(wrap(mu + np.pi * (kappa < 0)), np.abs(kappa), lam * signs.prod())

    def _log_density(self, x: Array) -> Array:
        return anp.cos(x - self.mu) @ self.kappa + self.lam * _product(anp.sin(x - self.mu))

    def _log_constant(self) -> float:
        return SineMarginal(self.kappa, self.lam).integrate()[0] + float(self.kappa.sum())

    def _gradient(self, x: Array) -> Array:
        cos, sin = anp.cos(x - self.mu), anp.sin(x - self.mu)
        return self.lam * cos * sin[:, ::-1] - self.kappa * sin

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        marginal = SineMarginal(self.kappa, self.lam)
        a = marginal.sample(n, rng)
        b = np.arctan2(self.lam * np.sin(a), self.kappa[1])
        b += rng.vonmises(0, marginal.conditional_kappa(a))
        return wrap(self.mu + np.column_stack([a, b]))

    @property
    def _n_parameters(self) -> int:
        return 5 if self._interacts else 4

    def _statistics(self, x: Array) -> Array:
        columns = [
            -self._gradient(x),
            anp.cos(x - self.mu),
            _product(anp.sin(x - self.mu))[:, None],
        ]
        return anp.concatenate(columns, axis=1)[:, : self._n_parameters]

    def _statistic_gradients(self, x: Array) -> Dense:
        cos, sin = np.cos(x - self.mu), np.sin(x - self.mu)
        own = self.kappa * cos + self.lam * sin.prod(axis=1, keepdims=True)
        mixed = -self.lam * cos.prod(axis=1)[:, None, None] * (1 - np.eye(2))
        columns = [
            own[:, :, None] * np.eye(2) + mixed,
            -sin[:, :, None] * np.eye(2),
            (cos * sin[:, ::-1])[:, :, None],
        ]
        return Dense(np.concatenate(columns, axis=2)[:, :, : self._n_parameters])

    def _moved(self, step: Array) -> Self:
        moved = self._from_signed(
            self.mu + step[:2], self.kappa + step[2:4], self.lam + step[4:].sum()
        )
        moved._set(_interacts=self._interacts)
        return moved


def _likelihood(offsets: Array, shares: Array) -> Callable[[Array], tuple[float, Array]]:
    """The mean log-likelihood and its gradient, in the shift of μ, in κ and in λ."""
    # It needs only the moments of (cos − 1, sin).
    first, second = (
        np.stack([np.ones(len(t)), -2 * np.sin(t / 2) ** 2, np.sin(t)]) for t in offsets.T
    )
    moments = (first * shares) @ second.T

    def likelihood(parameters: Array) -> tuple[float, Array]:
        shift, kappa, lam = parameters[:2], parameters[2:4], parameters[4]
        m = _recentring(shift[0]) @ moments @ _recentring(shift[1]).T
        observed = np.array([m[1, 0], m[0, 1], m[2, 2]])
        log_constant, expected = SineMarginal(kappa, lam).integrate()
        torques = [
            kappa[0] * m[2, 0] - lam * (m[1, 2] + m[0, 2]),
            kappa[1] * m[0, 2] - lam * (m[2, 1] + m[2, 0]),
        ]
        return observed @ [*kappa, lam] - log_constant, np.append(torques, observed - expected)

    return likelihood


def _product(pairs: Array) -> Array:
    """Autograd's own product divides by each factor, and a sine may be 0."""
    return pairs[:, 0] * pairs[:, 1]


def _recentring(shift: float) -> Array:
    """The matrix that takes (1, cos t − 1, sin t) to the same functions of t − shift."""
    cos, sin = np.cos(shift), np.sin(shift)
    return np.array([[1, 0, 0], [-2 * np.sin(shift / 2) ** 2, cos, sin], [-sin, -sin, cos]])
