"""What each family's users quote."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np
from scipy.special import softmax

from manifoldtests.estimates.quantities import (
    CONCENTRATION,
    POSITIVE,
    SHARE,
    SIGNED,
    Angle,
    Axis,
    FisherMean,
    Number,
    Quantity,
    Turn,
)
from manifoldtests.estimates.terms import Terms
from manifoldtests.models.base import Model
from manifoldtests.models.bingham import Bingham
from manifoldtests.models.bivariate_von_mises import BivariateVonMises
from manifoldtests.models.cauchy import SphericalCauchy, WrappedCauchy
from manifoldtests.models.dirichlet import Dirichlet
from manifoldtests.models.exponential_family import ExponentialFamily
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.kent import Kent
from manifoldtests.models.logistic_normal import LogisticNormal
from manifoldtests.models.matrix_fisher import MatrixFisher
from manifoldtests.models.mixture import Mixture
from manifoldtests.models.numerics.bessel import mean_length
from manifoldtests.models.numerics.quadratic import integrate_quadratic
from manifoldtests.models.parametric import ParametricFamily
from manifoldtests.models.symmetrized import Invariant, Symmetrized
from manifoldtests.models.tangent_gaussian import TangentGaussian
from manifoldtests.models.truncated import Truncated
from manifoldtests.models.von_mises import VonMises
from manifoldtests.models.von_mises_fisher import VonMisesFisher
from manifoldtests.models.watson import Watson
from manifoldtests.models.wrapped_normal import WrappedNormal

Quantities = Iterator[Quantity]

# r is near 1 − 1/(2κ) for concentrated angles, and this follows log κ there.
_RESULTANT = (
    lambda r: np.arcsinh(r / (1 - min(r, 1 - 1e-16))),
    lambda t: 1 - 1 / (1 + CONCENTRATION[1](t)),
)


@dataclass(frozen=True)
class Setting:
    terms: Terms
    n: float = 0
    """How many points the model describes, or 0 if Fisher's statistics would not hold."""
    is_alone: bool = True
    order: int = 1
    """That of the symmetry that the model is averaged over."""


def quantities_of(model: Model, terms: Terms) -> list[Quantity]:
    fit = model._fit
    return list(_of(model, Setting(terms, fit.fingerprint.n if fit and fit.is_efficient else 0)))


@singledispatch
def _of(model: Any, setting: Setting) -> Quantities:
    """Other families have only their parameters, which their repr gives."""
    yield from ()


def _under(name: str, quantities: Any) -> Quantities:
    return (replace(each, within=(name, *each.within)) for each in quantities)


@_of.register
def _mixture(model: Mixture, setting: Setting) -> Quantities:
    for k, (part, weight) in enumerate(zip(model.components, model.weights, strict=True)):
        own = _of(part, replace(setting, n=float(setting.n * weight), is_alone=False))
        name = f"component {k + 1}" if k in model._shaped else "background"
        yield from _under(name, [Number("weight", weight, SHARE), *own])


@_of.register
def _invariant(model: Invariant, setting: Setting) -> Quantities:
    if isinstance(model, Symmetrized):
        setting = replace(setting, is_alone=False, order=len(model.space.group))
    return _of(model.model, setting)


@_of.register
def _truncated(model: Truncated, setting: Setting) -> Quantities:
    return _of(model.model, replace(setting, n=0))


def _of_doubled(name: str, setting: Setting) -> str:
    return name + "_of_doubled_angles" * (setting.terms.stretch == 2)


@_of.register
def _von_mises(model: VonMises, setting: Setting) -> Quantities:
    yield Angle("mean", model.mu, setting.order)
    yield Number(_of_doubled("kappa", setting), model.kappa, CONCENTRATION)
    yield Number(_of_doubled("r", setting), mean_length(2, model.kappa), _RESULTANT)


@_of.register
def _wrapped_cauchy(model: WrappedCauchy, setting: Setting) -> Quantities:
    yield Angle("mean", model.mu, setting.order)
    yield Number(_of_doubled("rho", setting), model.rho, _RESULTANT)


@_of.register
def _wrapped_normal(model: WrappedNormal, setting: Setting) -> Quantities:
    on_circle, terms = np.ndim(model.mu) == 0, setting.terms
    deviations = np.atleast_1d(model.sigma) if on_circle else np.sqrt(np.diag(model.sigma))
    for name, mu, deviation in zip(terms.names, np.atleast_1d(model.mu), deviations, strict=True):
        own = [Angle("mean", mu, setting.order), Number("sd", terms.size(deviation), POSITIVE)]
        yield from own if on_circle else _under(name, own)


@_of.register
def _sine_model(model: BivariateVonMises, setting: Setting) -> Quantities:
    for name, mu, kappa in zip(setting.terms.names, model.mu, model.kappa, strict=True):
        own = [Angle("mean", mu), Number(_of_doubled("kappa", setting), kappa, CONCENTRATION)]
        yield from _under(name, own)
    yield Number("lambda", model.lam)


@_of.register
def _fisher(model: VonMisesFisher, setting: Setting) -> Quantities:
    is_axis = setting.order == 2
    if len(model.mu) == 3 and (setting.n > 1 or (setting.n and not setting.is_alone)):
        yield FisherMean(model.mu, is_axis, True, True, model.kappa, setting.n, setting.is_alone)
    else:
        yield Axis(model.mu, is_axis, is_round=True)
    yield Number("kappa", model.kappa, CONCENTRATION)


@_of.register
def _spherical_cauchy(model: SphericalCauchy, setting: Setting) -> Quantities:
    yield Axis(model.mu, setting.order == 2, is_round=True)
    yield Number("rho", model.rho, _RESULTANT)


@_of.register
def _kent(model: Kent, setting: Setting) -> Quantities:
    yield Axis(model.axes[:, 0], setting.order == 2)
    yield Number("kappa", model.kappa, CONCENTRATION)
    yield Number("beta", model.beta, CONCENTRATION)
    for name, axis in zip(("major axis", "minor axis"), model.axes.T[1:], strict=True):
        yield Axis(axis, is_axis=True, drawn=False, within=(name,))


@_of.register
def _watson(model: Watson, setting: Setting) -> Quantities:
    yield Axis(model.mu, is_axis=True, is_round=True)
    yield Number("kappa", model.kappa, SIGNED)


@_of.register
def _bingham(model: Bingham, setting: Setting) -> Quantities:
    """The axes are in order, from the one that the data lie nearest to."""
    values, axes = np.linalg.eigh(model.A)
    shares = integrate_quadratic(values, np.zeros_like(values)).squares
    for k, place in enumerate(reversed(range(len(values)))):
        own: list[Quantity] = [Axis(axes[:, place], is_axis=True)]
        own += [Number("eigenvalue", shares[place], SHARE)]
        own += [Number("kappa", values[place] - values[-1], SIGNED)] * bool(k)
        yield from _under(f"axis {k + 1}", own)


def _rotations(mean: Any, spreads: Any) -> Quantities:
    yield Turn(mean)
    for axis, spread in zip("xyz", np.degrees(spreads), strict=True):
        yield Number(axis, spread, POSITIVE, within=("spread",))


@_of.register
def _tangent_gaussian(model: TangentGaussian, setting: Setting) -> Quantities:
    return _rotations(model.mean, np.sqrt(np.diag(model.cov)))


@_of.register
def _matrix_fisher(model: MatrixFisher, setting: Setting) -> Quantities:
    """A spread is twice the arcsine of the quaternion's root mean square along that axis."""
    if model.F.shape == (3, 3):
        left, strengths, right = model._principal_form()
        depths = np.append(2 * (strengths.sum() - strengths), 0)
        squares = integrate_quadratic(-depths, np.zeros(4)).squares[:3] @ right**2
        yield from _rotations(left @ right, 2 * np.arcsin(np.sqrt(squares)))


def _by_name(group: str, setting: Setting, values: Any, scale: Any) -> Quantities:
    pairs = zip(setting.terms.names, values, strict=True)
    return _under(group, [Number(name, v, scale, is_mean=group != "sd") for name, v in pairs])


@_of.register
def _dirichlet(model: Dirichlet, setting: Setting) -> Quantities:
    yield from _by_name("mean", setting, model.alpha / model.alpha.sum(), SHARE)
    yield Number("precision", model.alpha.sum(), POSITIVE)


@_of.register
def _logistic_normal(model: LogisticNormal, setting: Setting) -> Quantities:
    """Aitchison's centre, which is the closed geometric mean, and his total variance."""
    yield from _by_name("centre", setting, softmax(np.append(model.mean, 0)), SHARE)
    total = np.trace(model.cov) - model.cov.sum() / (len(model.cov) + 1)
    yield Number("total_variance", total, POSITIVE)


@_of.register
def _gaussian(model: Gaussian, setting: Setting) -> Quantities:
    yield from _by_name("mean", setting, model.mean, Number.scale)
    yield from _by_name("sd", setting, np.sqrt(np.diag(model.cov)), POSITIVE)


@_of.register(ParametricFamily)
@_of.register(ExponentialFamily)
def _own_formula(model: Any, setting: Setting) -> Quantities:
    values = () if model._is_unfitted else model.theta
    return (Number(f"theta[{k}]", value) for k, value in enumerate(values))
