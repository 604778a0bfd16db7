"""From a user's data and model to a checked problem: the first step of every test of fit."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import Family, Model, fewest_points, refuse_identical
from manifoldtests.models.exponential_family import ExponentialFamily
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.spaces.base import Space


@dataclass(frozen=True)
class Problem:
    x: Array
    model: Model
    fitted: bool
    """Whether the model was fitted to these very points."""
    notes: list[str]


def pose(x: Any, model: Any) -> Problem:
    """Validate the data, fit the model if it is a family, and find out whether it was fitted."""
    model = fit_if_family(x, model)
    notes: list[str] = []
    points = validated(x, model.space, notes)
    model._check_at(points)
    fit = model._fit
    fitted = fit is not None and fit.fingerprint.matches(Fingerprint.of(model.space._embed(points)))
    if fit is not None and fitted:
        if not isinstance(model, Family):
            raise ValueError(
                f"This {type(model).__name__} was built from these very points, and no null "
                "allows for that. Build it from one part of the data and test it on the rest."
            )
        needed = fewest_points(model.space, model._n_parameters) + 2
        if len(points) < needed:
            raise ValueError(
                f"Too few points to fit {type(model).__name__} and test it too: that takes at "
                f"least {needed}, and there are {len(points)}. Use more data or a smaller family."
            )
        notes.append(
            f"The model was fitted to these points by {fit.estimator}; the p-value allows for that."
        )
        notes += [fit.remark] if fit.remark else []
    elif fit is not None:
        notes.append(
            "The model was fitted to other data, and its parameters are taken as exact. Their "
            "error counts as misfit. To test the family, fit it to these points."
        )
    return Problem(points, model, fitted, notes)


def fit_if_family(x: Any, model: Any) -> Model:
    if isinstance(model, ExponentialFamily) and model.theta is None:
        return model.fit(x)
    if isinstance(model, Model):
        return model
    if isinstance(model, type) and issubclass(model, Model):
        fit: Any = getattr(model, "fit", None)
        try:
            inspect.signature(fit).bind(x)
        except TypeError:
            raise TypeError(
                f"{model.__name__} cannot be fitted from the data alone. Make one first: "
                f"see help({model.__name__})."
            ) from None
        return fit(x)
    raise TypeError(
        "model must be a family such as VonMisesFisher, or one distribution such as "
        f"VonMisesFisher(mu, kappa) or Density(space, log_density), not {type(model).__name__}."
    )


def validated(x: Any, space: Space, notes: list[str]) -> Array:
    """Return points fit for a test, and note any that had to be moved onto the space."""
    given = space._as_batch(x)
    points = space._repair(given)
    if len(points) < 2:
        raise ValueError("Too few points: a test needs at least 2, and there is 1.")
    refuse_identical(space, points)
    if points is not given:
        shifts = np.abs(points - given).reshape(len(points), -1).max(axis=1)
        if shifts.max() > 1e-6:
            notes.append(
                f"{np.count_nonzero(shifts > 1e-6):,} rows were off {space} by up to "
                f"{shifts.max():.1g}, as after rounding, and were projected onto it."
            )
    return points
