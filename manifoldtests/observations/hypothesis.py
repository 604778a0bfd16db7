"""The second step of a test of fit: the model, fitted if need be, and the points to test."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.models.base import Family, Model, fewest_points
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.observations.axes import note_one_sided
from manifoldtests.observations.families import as_model, fit_if_family, space_of
from manifoldtests.observations.large import as_rows, survey
from manifoldtests.observations.observe import observe, projection_notes
from manifoldtests.observations.record import Observations, Recording, Redraw
from manifoldtests.observations.zeros import fill_rounded_zeros, has_rounded_zeros
from manifoldtests.results.notes import Note, caution


@dataclass(frozen=True)
class Hypothesis:
    """That these points came from this model."""

    observations: Observations
    model: Model
    fitted: bool
    """Whether the model was fitted to these very points."""
    data: Blocks
    """All the points to test, with what the record lost drawn from the model."""
    x: Array
    """The same as one array, or a random sample of them if they are not held in memory."""
    outliers: Array | None
    """With a sample, points that represent even the smallest far cluster."""

    @property
    def n(self) -> int:
        return self.data.n

    @property
    def rate(self) -> float:
        return self.observations.rate

    @property
    def notes(self) -> list[Note]:
        return self.observations.notes

    def with_outliers(self) -> Array:
        """Return `x`, and the remote points that it may have missed if it is a sample."""
        return self.x if self.outliers is None else np.concatenate([self.x, self.outliers])

    def on_rows(self, rows: Array) -> "Hypothesis":
        return replace(self, data=Blocks(self.x[rows]), x=self.x[rows])


def observe_and_fit(
    x: Any, model: Any, recording: Recording, rng: np.random.Generator, *, streamed: bool = False
) -> Hypothesis:
    """If the test can be `streamed`, large data stay where they are."""
    notes: list[Note] = []
    model, rows = as_model(model, notes), as_rows(x, streamed)
    space = space_of(model, rows)
    if has_rounded_zeros(rows, space, recording):
        # A zero is no point of the space, so these cannot wait for the observations to be made.
        filled, model = fill_rounded_zeros(rows, space, model, recording, rng, notes)
        rows, recording = as_rows(filled, streamed), replace(recording, resolution=None)
    observations = observe(rows, space, recording)
    observations.notes[:0] = notes
    return _fit(observations, model, rng)


def _fit(observations: Observations, model: Any, rng: np.random.Generator) -> Hypothesis:
    space, points, streamed = observations.space, observations.points, observations.streamed
    if streamed is None:
        model = fit_if_family(points, model)
        model._check_at(points)
        fingerprint, outliers = Fingerprint.of(space._embed(points)), None
    else:
        model, whole = survey(streamed, points, model)
        fingerprint, outliers = whole.fingerprint, whole.outliers
        observations.notes.extend(projection_notes("Some", space, whole.shift))
    fitted = _was_fitted(model, fingerprint, observations.notes)
    note_one_sided(observations, model)
    seed = int(rng.integers(2**62)) if observations.redraws else 0
    prepare = partial(points_to_test, model, observations.redraws, seed)
    x = prepare(0, observations.given) if observations.redraws else points
    data = Blocks(x) if streamed is None else streamed.prepared_by(prepare)
    return Hypothesis(observations, model, fitted, data, x, outliers)


def points_to_test(
    model: Model, redraws: tuple[Redraw, ...], seed: int, start: int, block: Array
) -> Array:
    """Turn rows as they were given into the points to test. The same rows give the same points."""
    rng, given = np.random.default_rng([seed, start]), model.space._as_batch(block)
    points = model.space._repair(given)
    for redraw in redraws:
        points = redraw(given, points, model, rng)
    return points


def _was_fitted(model: Model, data: Fingerprint, notes: list[Note]) -> bool:
    """Return whether the model was fitted to these data, and note what follows from that."""
    fit = model._fit
    if fit is None:
        return False
    if not fit.fingerprint.matches(data):
        text = (
            "The model was fitted to other data, and its parameters are taken as exact. Their "
            "error counts as misfit. To test the family, fit it to these points."
        )
        notes.append(caution("fitted_to_other_data", text))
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
    text = f"The model was fitted to these points by {fit.estimator}; the p-value allows for that."
    notes.append(Note("fitted", text))
    notes += [caution("fit_in_doubt", fit.remark)] if fit.remark else []
    return True
