"""What every model provides.

A `Model` is one density on a space. A `Family` is a model whose parameters can be fitted. Methods
with a leading underscore are the contract inside the package: they take validated points, and
their gradients are taken in the points' entries, flattened to shape (n, entries).

Derivatives in the points come from autograd, unless a class writes its own for speed. Those in the
parameters can too: see `formula.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._autodiff import in_blocks, row_jacobians
from manifoldtests._checks import integer, refuse_rows
from manifoldtests._immutable import Immutable
from manifoldtests._types import Array, Seed
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.matrices import Dense, Matrices

MAXIMUM_LIKELIHOOD = "maximum likelihood"

MOST_PARAMETERS_WITH_LIMITS = 100


class NoSamplerError(NotImplementedError):
    """A model has no exact sampler, or none that would finish."""


@dataclass(frozen=True)
class Fit:
    """How a model was fitted, and to what."""

    estimator: str
    fingerprint: Fingerprint
    options: dict[str, Any]
    remark: str | None = None
    repeat: Callable[[Array, Any], Any] | None = None
    """Fits other points, from a starting model, if the family's own `fit` is not the estimator."""
    clustered: tuple[Array, float] | None = None
    """If a test was told of dependent rows: the clusters' summed scores, and their worth."""

    @property
    def is_efficient(self) -> bool:
        """Whether the fit set the sum of the family's own scores to zero."""
        return self.estimator == MAXIMUM_LIKELIHOOD


class Model(Immutable, ABC):
    """A density on a space, known up to a constant. Models are immutable and picklable."""

    space: Space
    _fit: Fit | None = None

    # Whether x and −x are equally likely for every member of the class.
    _is_axial: ClassVar[bool] = False

    # For a class that can be fitted from the data alone: the space that it takes them to lie in.
    _space_of: ClassVar[Any]

    def log_density(self, x: ArrayLike) -> Array:
        """Return the log-density with respect to the space's volume, up to a constant."""
        return self._log_density(self.space.validate(x))

    def score(self, x: ArrayLike) -> Array:
        """Return the gradient of the log-density: tangent vectors, shaped like the points."""
        points = self.space.validate(x)
        return self.space._tangent(points, self._gradient(points).reshape(points.shape))

    def sample(self, n: int, rng: Seed = None) -> Array:
        """Return `n` exact, independent draws. Without a sampler, raise `NotImplementedError`."""
        return self._sample(integer(n, "n", least=0), np.random.default_rng(rng))

    def estimates(
        self, convention: str | None = None, *, names: Sequence[str] = ()
    ) -> dict[str, Any]:
        """Return the parameters as their field quotes them, with 95% limits if they were fitted.

        The limits assume that the family is right. Those of a test's `result.model` allow for the
        clusters or the dependence that the test was given.

        Parameters
        ----------
        convention
            As in `io.to_points`, such as "dec-inc", "hours" or "euler-ZYX". By default angles are
            in degrees, directions are declination and inclination, and a rotation is a matrix.
        names
            Those of the parts or columns.

        Examples
        --------
        >>> import manifoldtests as mt
        >>> poles = mt.VonMisesFisher.fit(mt.datasets.load("polar").points).estimates("lon-lat")
        >>> poles["n"], round(poles["k"], 2), round(poles["alpha95"], 1)
        (50, 4.24, 11.2)
        """
        return self._estimates(convention=convention, names=names)

    # The conventions belong to the reader, which is built on the models.

    def _estimates(self, **terms: Any) -> dict[str, Any]:
        return import_module("manifoldtests.estimates").estimates_of(self, **terms)

    def _cones(self) -> Sequence[tuple[Array, Array]]:
        return import_module("manifoldtests.estimates").cones_of(self)

    @abstractmethod
    def _log_density(self, x: Array) -> Array:
        """The log-density, of shape (n,)."""

    def _gradient(self, x: Array) -> Array:
        """The gradient of any smooth extension of the log-density off the space."""
        return in_blocks(lambda rows: row_jacobians(self._log_density, rows)[:, 0], x)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        raise NoSamplerError(
            f"{type(self).__name__} has no exact sampler. The tests do not need one."
        )

    def _log_constant(self) -> float:
        """The log of the integral of the density. Only a mixture needs it.

        This fallback averages over uniform draws, and is good to about a percent.
        """
        if self.space._bounded:
            logs = self._log_density(self.space._sample_uniform(2**17, np.random.default_rng(0)))
            masses = np.exp(logs - logs.max())
            if masses.sum() ** 2 > 1000 * np.square(masses).sum():
                return float(logs.max() + np.log(masses.mean()) + self.space._log_volume)
        raise ValueError(
            f"A mixture needs its components' normalising constants, and that of {self} cannot be "
            "found. Write the whole mixture as one Density."
        )

    @cached_property
    def _cached_log_constant(self) -> float:
        return self._log_constant()

    @property
    def _has_log_density(self) -> bool:
        return True

    @property
    def _is_unfitted(self) -> bool:
        """Whether this object has no parameters yet, and so stands for a family as a class does."""
        return False

    @property
    def _family_name(self) -> str:
        return type(self).__name__

    def _with_fit(self, fit: Fit) -> Self:
        fitted = copy(self)
        fitted._set(_fit=fit)
        return fitted

    def _check_at(self, x: Array) -> None:
        """Refuse data at which the model cannot be evaluated."""
        with np.errstate(all="ignore"):
            remedy = (
                "A Stein test needs a smooth, positive density at every point. Check the "
                "model's formula, and that the data lie in its support."
            )
            if self._has_log_density:
                refuse_rows(
                    ~np.isfinite(self._log_density(x)), "The log-density is not finite", remedy
                )
            refuse_rows(~np.isfinite(self._gradient(x)), "The score is not finite", remedy)


class Family(Model):
    """A model with parameters θ that can be fitted.

    A test allows for a fit by moving the model along `_statistics`, so those need only span the
    derivatives of the log-density in θ. Any parametrisation near the model will do.
    """

    @abstractmethod
    def _statistics(self, x: Array) -> Array:
        """∂ log q/∂θ, up to constants, of shape (n, parameters)."""

    def _statistic_gradients(self, x: Array) -> Matrices:
        """The gradients of `_statistics`, as (entries, parameters) matrices."""
        return Dense(in_blocks(lambda rows: row_jacobians(self._statistics, rows), x).mT)

    @abstractmethod
    def _moved(self, step: Array) -> Self:
        """The member of the family at θ + step, to first order at least."""

    @property
    @abstractmethod
    def _n_parameters(self) -> int:
        """The number of columns of `_statistics`."""

    @property
    def _conditions_exactly(self) -> bool:
        """Whether `_with_fit_of` does what it says."""
        return False

    def _with_fit_of(self, x: Array, samples: Array) -> Array:
        """Turn (samples, n, ...) draws into draws given the sufficient statistics of `x`.

        A null simulated from those does not depend on the fit's error. Most families have no way
        to do it, and return the draws as they are.
        """
        return samples

    def _refit(self, x: Array) -> Self:
        """Fit the family to other data, with the estimator and options that gave this model."""
        if self._fit is not None and self._fit.repeat is not None:
            return self._fit.repeat(x, self)
        fit: Any = getattr(self, "fit")  # noqa: B009 (each family has its own signature)
        return fit(x, **(self._fit.options if self._fit else self._fit_options()))

    def _fit_options(self) -> dict[str, Any]:
        """What `fit` needs besides the points, to fit the family that this model belongs to."""
        return {}

    def _improved(self, x: Array, weights: Array) -> Self:
        """A member that is likelier for the weighted points, as a step of EM needs.

        A family whose `_estimate` is a search does better to climb a little from this model.
        """
        estimate: Any = getattr(self, "_estimate")  # noqa: B009 (not every family has one)
        return estimate(x, weights)

    def _fitted_to(
        self,
        x: Array,
        estimator: str = MAXIMUM_LIKELIHOOD,
        remark: str | None = None,
        repeat: Callable[[Array, Any], Any] | None = None,
        **options: Any,
    ) -> Self:
        fingerprint = Fingerprint.of(self.space._embed(x))
        return self._with_fit(Fit(estimator, fingerprint, options, remark, repeat))

    def _memberships(self, x: Array) -> Array:
        """Each point's (n, components) chances of belonging to each component."""
        return np.ones((len(x), 1))

    def _barrier(self) -> tuple[float, Array, Array]:
        """A concave function that is −∞ at the family's edge, with its slope and curvature in θ."""
        return 0.0, np.zeros(self._n_parameters), np.zeros(self._n_parameters)

    def _anchor(self) -> Array:
        """A few fixed points that are typical of the model."""
        return self._sample(8, np.random.default_rng(0))


def fewest_points(space: Space, n_parameters: int) -> int:
    """Return the least sample size that holds more numbers than there are parameters."""
    return -(-n_parameters // space.dim) + 1


def refuse_identical(space: Space, x: Array) -> None:
    embedded = space._embed(x)
    if len(x) > 1 and np.ptp(embedded, axis=0).max() <= 1e-14 * np.abs(embedded).max():
        raise ValueError(
            f"All {len(x)} rows (0 to {len(x) - 1}) are identical, and no density describes one "
            "repeated point. Check that the right columns were read."
        )


def data_for_fit(x: Any, space: Space, family: type, n_parameters: int) -> Array:
    """Validate data, and refuse those from which the family cannot be fitted."""
    points = space.validate(x)
    needed = fewest_points(space, n_parameters)
    if len(points) < needed:
        raise ValueError(
            f"Too few points to fit {family.__name__} on {space}: its {n_parameters} parameters "
            f"need at least {needed} points, and there are {len(points)}. Use more data or a "
            "smaller family, or give the parameters yourself."
        )
    refuse_identical(space, points)
    return points


def flatten(x: Array) -> Array:
    return x.reshape(len(x), -1)


def constant_rows(vector: Array, n: int) -> Array:
    return np.tile(vector.ravel(), (n, 1))
