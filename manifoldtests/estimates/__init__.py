"""A fitted model's parameters in its field's own terms, with 95% limits."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.estimates.errors import Errors, errors_of
from manifoldtests.estimates.families import quantities_of
from manifoldtests.estimates.quantities import Axis, Quantity
from manifoldtests.estimates.terms import Terms
from manifoldtests.models.base import Model


def _with_errors(model: Model, terms: Terms) -> Iterator[tuple[Quantity, Errors | None]]:
    quantities = quantities_of(model, terms)
    found = errors_of(model, quantities, lambda moved: quantities_of(moved, terms))
    return zip(quantities, found, strict=True)


def estimates_of(model: Model, **terms: Any) -> dict[str, Any]:
    """See `Model.estimates`."""
    found: dict[str, Any] = {}
    stated = Terms.of(model.space, **terms)
    for quantity, errors in _with_errors(model, stated):
        place = found
        for name in quantity.within:
            place = place.setdefault(name, {})
        place.update(quantity.entries(stated, errors))
    return found


def cones_of(model: Model) -> Sequence[tuple[Array, Array]]:
    """Return each mean direction or principal axis on the 2-sphere, and its 95% outline."""
    if model.space._point_shape != (3,):
        return ()
    return tuple(
        (quantity.vector, outline)
        for quantity, errors in _with_errors(model, Terms.of(model.space))
        if isinstance(quantity, Axis) and quantity.drawn and errors is not None
        if np.isfinite(outline := quantity.outline(errors)).all()
    )
