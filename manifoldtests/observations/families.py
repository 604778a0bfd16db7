"""Telling a family, which is to be fitted, from one distribution."""

from typing import Any

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.models.base import Model
from manifoldtests.models.from_scipy import from_scipy
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.base import Space


def is_family(model: Any) -> bool:
    if isinstance(model, Model):
        return model._is_unfitted
    return isinstance(model, type) and issubclass(model, Model)


def as_model(model: Any, notes: list[Note]) -> Any:
    """Return one of this library's families or distributions."""
    if is_family(model) and isinstance(model, type) and not hasattr(model, "_space_of"):
        raise TypeError(
            f"{model.__name__} cannot be fitted from the data alone. Make one first: "
            f"see help({model.__name__})."
        )
    if is_family(model) or isinstance(model, Model):
        return model
    if not isinstance(converted := from_scipy(model), Model):
        raise TypeError(
            "model must be a family such as VonMisesFisher, or one distribution such as "
            f"VonMisesFisher(mu, kappa) or Density(space, log_density), not {type(model).__name__}."
        )
    text = (
        "The parameters are taken as known. If they were fitted to these points, pass this "
        "library's class instead, or the p-value is far too large."
    )
    notes.append(caution("taken_as_known", text))
    return converted


def space_of(model: Any, rows: Array | Blocks) -> Space:
    if isinstance(model, Model):
        return model.space
    return model._space_of(rows.array[:1] if isinstance(rows, Blocks) else rows)


def fit_if_family(x: Any, model: Any) -> Model:
    return model.fit(x) if is_family(model) else as_model(model, [])
