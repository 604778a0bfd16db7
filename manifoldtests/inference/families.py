"""Telling a family, which is to be fitted, from one distribution."""

import inspect
from typing import Any

from manifoldtests.models.base import Model
from manifoldtests.models.exponential_family import ExponentialFamily
from manifoldtests.models.from_scipy import from_scipy


def is_family(model: Any) -> bool:
    if isinstance(model, ExponentialFamily):
        return model.theta is None
    return isinstance(model, type) and issubclass(model, Model)


def fit_if_family(x: Any, model: Any) -> Model:
    if is_family(model):
        try:
            inspect.signature(model.fit).bind(x)
        except (TypeError, AttributeError):
            raise TypeError(
                f"{model.__name__} cannot be fitted from the data alone. Make one first: "
                f"see help({model.__name__})."
            ) from None
        return model.fit(x)
    if isinstance(model := from_scipy(model), Model):
        return model
    raise TypeError(
        "model must be a family such as VonMisesFisher, or one distribution such as "
        f"VonMisesFisher(mu, kappa) or Density(space, log_density), not {type(model).__name__}."
    )
