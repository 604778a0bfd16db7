"""From a user's data and model to a checked problem: the first step of every test of fit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from manifoldtests._checks import real_array
from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.inference.axial import note_one_sided, with_random_ends
from manifoldtests.inference.families import fit_if_family, is_family
from manifoldtests.inference.large import as_large, survey
from manifoldtests.inference.rounding import (
    fill_rounded_zeros,
    note_repeats,
    steps_to_undo,
    unround,
)
from manifoldtests.models.base import Family, Model, fewest_points, refuse_identical
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.nulls.dependence import sign_change_rate
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.recognize import simplex_of
from manifoldtests.spaces.simplex import Simplex


@dataclass(frozen=True)
class Problem:
    data: Blocks
    """All the points to test."""
    x: Array
    """The same as one array, or a random sample of them if they are not held in memory."""
    observed: Array
    """`x` before any allowance for rounding or for axes."""
    outliers: Array | None
    """With a sample, points that represent even the smallest far cluster."""
    model: Model
    fitted: bool
    """Whether the model was fitted to these very points."""
    rate: float
    """The probability that the wild bootstrap's sign changes between rows."""
    notes: list[str]

    @property
    def n(self) -> int:
        return self.data.n


def pose(
    x: Any,
    model: Any,
    rng: np.random.Generator,
    resolution: Any = None,
    dependence: Any = None,
    axial: bool = False,
    *,
    streamed: bool = False,
) -> Problem:
    """Validate the data, fit a family, and allow for rounding, dependence and axes.

    If the test can be `streamed`, large data stay where they are.
    """
    notes: list[str] = []
    if not (is_family(model) or isinstance(model, Model)):
        notes.append(
            "The parameters are taken as known. If they were fitted to these points, pass this "
            "library's class instead, or the p-value is far too large."
        )
    if _has_rounded_zeros(x, model, resolution):
        x, model = fill_rounded_zeros(x, model, resolution, rng, notes)
        resolution = None
    large, outliers = as_large(x) if streamed else None, None
    if large is None:
        model = fit_if_family(x, model)
        given = model.space._as_batch(x)
        points = first_rows = validated(given, model.space, notes)
        model._check_at(points)
        fingerprint = Fingerprint.of(model.space._embed(points))
    else:
        given, model, whole = survey(large, model)
        points, fingerprint, outliers = (
            validated(given, model.space, []),
            whole.fingerprint,
            whole.outliers,
        )
        first_rows = model.space.validate(np.asarray(large.array[: large.size]))
        notes += [_projection_note("Some", model.space, whole.shift)] if whole.shift > 1e-6 else []
    space, n = model.space, fingerprint.n
    fitted = was_fitted(model, fingerprint, notes)
    rate = sign_change_rate(dependence, space, first_rows, n, notes)
    steps = steps_to_undo(space, given, n, resolution, notes)
    if steps is None and resolution is not None and dependence is None:
        note_repeats(points, notes)
    if axial:
        notes.append("The data are axes, so the test took one end of each at random.")
    else:
        note_one_sided(points, model, notes)
    seed = int(rng.integers(2**62)) if axial or steps is not None else 0
    prepare = partial(_prepare, model, steps, axial, seed)
    tested = prepare(0, given) if axial or steps is not None else points
    data = Blocks(tested) if large is None else large.prepared_by(prepare)
    return Problem(data, tested, points, outliers, model, fitted, rate, notes)


def _prepare(
    model: Model, steps: Array | None, axial: bool, seed: int, start: int, block: Array
) -> Array:
    """Turn rows as they were given into the points to test. The same rows give the same points."""
    rng, given = np.random.default_rng([seed, start]), model.space._as_batch(block)
    points = model.space._repair(given) if steps is None else unround(given, model, steps, rng)
    return with_random_ends(points, model, rng) if axial else points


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
            count = f"{np.count_nonzero(shifts > 1e-6):,}"
            notes.append(_projection_note(count, space, shifts.max()))
    return points


def _projection_note(count: str, space: Space, shift: float) -> str:
    return (
        f"{count} rows were off {space} by up to {shift:.1g}, as after rounding, "
        "and were projected onto it."
    )
