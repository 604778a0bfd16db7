"""From a user's data and model to a checked problem: the first step of every test of fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._checks import real_array
from manifoldtests._types import Array
from manifoldtests.inference.families import fit_if_family, is_family
from manifoldtests.inference.rounding import fill_rounded_zeros, note_repeats, unround
from manifoldtests.inference.axial import note_one_sided, with_random_ends
from manifoldtests.models.base import Family, Model, fewest_points, refuse_identical
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.nulls.dependence import sign_change_rate
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.recognize import simplex_of
from manifoldtests.spaces.simplex import Simplex


@dataclass(frozen=True)
class Problem:
    x: Array
    """The points to test."""
    observed: Array
    """The same, before any allowance for rounding."""
    model: Model
    fitted: bool
    """Whether the model was fitted to these very points."""
    rate: float
    """The probability that the wild bootstrap's sign changes between rows."""
    notes: list[str]


def pose(
    x: Any,
    model: Any,
    rng: np.random.Generator,
    resolution: Any = None,
    dependence: Any = None,
    axial: bool = False,
) -> Problem:
    """Validate the data, fit a family, and allow for rounding and dependence."""
    notes: list[str] = []
    if _has_rounded_zeros(x, model, resolution):
        x, model = fill_rounded_zeros(x, model, resolution, rng, notes)
        resolution = None
    if not (is_family(model) or isinstance(model, Model)):
        notes.append(
            "The parameters are taken as known. If they were fitted to these points, pass this "
            "library's class instead, or the p-value is far too large."
        )
    model = fit_if_family(x, model)
    given = model.space._as_batch(x)
    points = validated(given, model.space, notes)
    model._check_at(points)
    fitted = was_fitted(model, Fingerprint.of(model.space._embed(points)), notes)
    rate = sign_change_rate(dependence, model.space, points, len(points), notes)
    tested = unround(given, points, model, resolution, rng, notes)
    if resolution is not None and dependence is None and tested is points:
        note_repeats(points, notes)
    if axial:
        tested = with_random_ends(tested, model, rng, notes)
    else:
        note_one_sided(points, model, notes)
    return Problem(tested, points, model, fitted, rate, notes)


def _has_rounded_zeros(x: Any, model: Any, resolution: Any) -> bool:
    """Zeros are filled before the fit, and only if the user has said what they are."""
    if resolution is None or isinstance(resolution, str):
        return False
    on_simplex = isinstance(getattr(model, "space", None), Simplex) or (
        is_family(model) and getattr(model, "_space_of", None) is simplex_of
    )
    return on_simplex and not real_array(x, "The data").all()


def was_fitted(model: Model, data: Fingerprint, notes: list[str]) -> bool:
    """Return whether the model was fitted to these data, and note what follows from that."""
    fit = model._fit
    if fit is None:
        return False
    if not fit.fingerprint.matches(data):
        notes.append(
            "The model was fitted to other data, and its parameters are taken as exact. Their "
            "error counts as misfit. To test the family, fit it to these points."
        )
        return False
    if not isinstance(model, Family):
        raise ValueError(
            f"This {type(model).__name__} was built from these very points, and no null allows "
            "for that. Build it from one part of the data and test it on the rest."
        )
    needed = fewest_points(model.space, model._n_parameters) + 2
    if data.n < needed:
        raise ValueError(
            f"Too few points to fit {type(model).__name__} and test it too: that takes at least "
            f"{needed}, and there are {data.n}. Use more data or a smaller family."
        )
    notes.append(
        f"The model was fitted to these points by {fit.estimator}; the p-value allows for that."
    )
    notes += [fit.remark] if fit.remark else []
    return True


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
