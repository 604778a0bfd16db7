"""The second step of a test of fit: the model, fitted if need be, and the points to test."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from manifoldtests._checks import choice, refuse_too_many_parameters
from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.models.base import Family, Model
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.models.symmetrized import as_stated
from manifoldtests.models.uniform import Uniform
from manifoldtests.nulls.dependence import Dependence
from manifoldtests.observations.area import notes_on_area
from manifoldtests.observations.clusters import note_few_for_the_fit
from manifoldtests.observations.families import Fitter, as_model, fit_if_family, is_family, space_of
from manifoldtests.observations.fitted import (
    can_be_refitted,
    knowing_dependence,
    note_distance_from_fit,
    note_suspicious_nearness,
    was_fitted,
)
from manifoldtests.observations.large import as_rows, refuse_too_many_dimensions, survey
from manifoldtests.observations.observe import observe, projection_notes
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.observations.redrawing import points_to_test, redrawn, seed_of
from manifoldtests.observations.symmetry import classes_of, note_one_sided, on_classes
from manifoldtests.observations.zeros import fill_rounded_zeros, has_rounded_zeros
from manifoldtests.results.notes import Note

# Each round leaves the share of the information that rounding lost: a quarter, for cells of two
# standard deviations.
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Hypothesis:
    """That these points came from this model."""

    observations: Observations
    model: Model
    stated: Model
    """The model as the user knows it. The one tested may be refitted, or on another space."""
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
    def dependence(self) -> Dependence:
        return self.observations.dependence

    @property
    def notes(self) -> list[Note]:
        return self.observations.notes

    def with_outliers(self) -> Array:
        """Return `x`, and the remote points that it may have missed if it is a sample."""
        return self.x if self.outliers is None else np.concatenate([self.x, self.outliers])

    def on_rows(self, rows: Array) -> "Hypothesis":
        observations = replace(self.observations, dependence=self.dependence.on_rows(rows))
        return replace(self, observations=observations, data=Blocks(self.x[rows]), x=self.x[rows])


def observe_and_fit(
    x: Any, model: Any, recording: Recording, *, fitted: bool = False, streamed: bool = False
) -> Hypothesis:
    """If the test can be `streamed`, large data stay where they are."""
    choice(fitted, "fitted", (False, True))
    notes: list[Note] = []
    model, rows = as_model(model, notes), as_rows(x, streamed)
    space = classes_of(space_of(model, rows), recording)
    refuse_too_many_dimensions(space, rows)
    model = typed = on_classes(model, space, rows)
    if elsewhere := fitted and not (is_family(model) or isinstance(as_stated(model), Uniform)):
        model, notes = Fitter(_refittable(typed)._refit, space), []
    if has_rounded_zeros(rows, space, recording):
        # A zero is no point of the space, so these cannot wait for the observations to be made.
        filled, model = fill_rounded_zeros(rows, space, model, recording, notes)
        rows, recording = as_rows(filled, streamed), replace(recording, resolution=None)
    observations = observe(rows, space, recording)
    observations.notes[:0] = notes
    hypothesis = _fit(observations, model)
    if elsewhere:
        note_distance_from_fit(typed, hypothesis.stated, observations.points, observations.notes)
        hypothesis = replace(hypothesis, stated=typed)
    elif observations.streamed is None:
        note_suspicious_nearness(hypothesis.stated, observations.points, observations.notes)
    stated = as_stated(hypothesis.stated)
    if hypothesis.fitted:
        stated = knowing_dependence(stated, hypothesis.data, hypothesis.dependence)
    return replace(hypothesis, stated=stated)


def _refittable(model: Model) -> Family:
    if not (isinstance(model, Family) and can_be_refitted(model)):
        raise ValueError(
            f"fitted=True needs a model whose parameters this library can fit, and "
            f"{as_stated(model)._name} has none. Write the formula as a ParametricFamily."
        )
    return model


def _fit(observations: Observations, model: Any) -> Hypothesis:
    space, points, streamed = observations.space, observations.points, observations.streamed
    if streamed is None:
        model = fit_if_family(points, model)
        model._check_at(points)
        fingerprint, outliers = Fingerprint.of(space._embed(points)), None
    else:
        model, whole = survey(streamed, points, model)
        fingerprint, outliers = whole.fingerprint, whole.outliers
        observations.notes.extend(projection_notes("Some", space, whole.shift))
    fitted = was_fitted(model, fingerprint, observations.notes)
    note_one_sided(observations, model)
    observations.notes.extend(notes_on_area(model, points, observations.n))
    if fitted:
        refuse_too_many_parameters(model._n_parameters)
        note_few_for_the_fit(observations, model._n_parameters)
    hypothesis = Hypothesis(observations, model, model, fitted, Blocks(points), points, outliers)
    return _settled(_redrawn(hypothesis)) if fitted and observations.grid else _redrawn(hypothesis)


def _redrawn(hypothesis: Hypothesis) -> Hypothesis:
    observations, model = hypothesis.observations, hypothesis.model
    x = redrawn(observations, model)
    if observations.streamed is None:
        return replace(hypothesis, data=Blocks(x), x=x)
    prepare = partial(points_to_test, model, observations.redraws, seed_of(observations.given))
    return replace(hypothesis, data=observations.streamed.prepared_by(prepare), x=x)


def _settled(hypothesis: Hypothesis) -> Hypothesis:
    """Refit to the redrawn points until the model stands still: stochastic EM.

    A fit to rounded values is too wide, and enough points would show that as a misfit.
    """
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        model, x = hypothesis.model, hypothesis.x
        assert isinstance(model, Family)
        try:
            better = model._refit(x)
        except ValueError:  # As when a mixture's component collapses. The first fit did not.
            break
        change = len(x) * np.var(better._log_density(x) - model._log_density(x))
        if change < model._n_parameters / 2 or not rounds_left:
            if hypothesis.outliers is None:
                return replace(hypothesis, model=better)
            to_whole = survey(hypothesis.data, x, Fitter(better._refit, model.space))[0]
            return replace(hypothesis, model=to_whole)
        hypothesis = _redrawn(replace(hypothesis, model=better))
    return hypothesis
