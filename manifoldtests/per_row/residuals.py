"""The first two steps of a test of a model for each row: its residuals, and draws of them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.evidence.draws import Draws, draws_for
from manifoldtests.models.base import Family
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.nulls.dependence import Signs
from manifoldtests.nulls.multipliers import INDEPENDENT, wild_multipliers
from manifoldtests.observations.clusters import note_few_for_the_fit
from manifoldtests.observations.hypothesis import Hypothesis
from manifoldtests.observations.order import allow_for_order
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.per_row.covariates import Covariate, Design, covariates_of
from manifoldtests.per_row.ensembles import one_from_each_row
from manifoldtests.per_row.model import PerRow
from manifoldtests.per_row.points import Residuals, Rows, of_known, of_regression
from manifoldtests.per_row.regression import Regression
from manifoldtests.per_row.rounding import observe_rounded
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.euclidean import Euclidean

_MOST_RUNS = 4000

_NO_ERRORS = (
    "A coefficient rests on one cluster alone, so no standard error can allow for the clusters."
)
_KNOWN = (
    "Each row's distribution is taken as known, as for predictions of held-out rows. If the model "
    "was fitted or trained on these rows, the p-value is not valid."
)


@dataclass(frozen=True)
class Pooled:
    hypothesis: Hypothesis
    draws: Draws
    rows: Rows
    covariates: list[Covariate]
    stated: PerRow | Regression

    @classmethod
    def of(
        cls,
        x: Any,
        model: PerRow | Regression,
        covariates: Any,
        recording: Recording,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> Self:
        if recording.axial or recording.symmetry is not None:
            raise ValueError(
                "A model for each row cannot be tested with "
                + option("axial")
                + " or "
                + option("symmetry")
                + ". Double axial angles, or store each point as the "
                "equivalent that is nearest to its prediction."
            )
        seen, rounder = observe_rounded(x, model.space, recording)
        regression = model if isinstance(model, Regression) and _is_own(model, seen) else None
        columns = [] if regression is None else regression._covariates
        if covariates is not None:
            columns = [*columns, *covariates_of(covariates, seen.n, columns)]
        if regression is None and columns:
            Design.of(columns)
        known = _known(model, covariates, seen) if regression is None else regression.predict()
        rounder = rounder.confirmed(seen, _two_draws(known, seen.n))
        if regression is None:
            rows = of_known(known, seen, rounder)
        else:
            rows = of_regression(regression, seen, rounder)
        dim, points = model.space.dim, rows.points
        residuals = Residuals(dim, rows.draw, seen.n, points.shape[1] - dim - 1)
        # The points may follow the covariates. It is their residuals that must be independent.
        own = points[:, :dim]
        x, seen = (
            seen.points,
            replace(seen, space=Euclidean(dim), given=own, points=own, grid=None, redraws=()),
        )
        seen, fitted = allow_for_order(seen, recording), regression is not None
        if regression is not None and not seen.dependence.independent:
            note_few_for_the_fit(seen, regression._n_parameters)
            model = regression._allowing_for(x, seen.dependence.runs)
            seen.notes.extend(
                [Note("no_errors", _NO_ERRORS)] * bool(np.isnan(model.standard_errors).any())
            )
        hypothesis = Hypothesis(seen, residuals, residuals, fitted, Blocks(points), points, None)
        return cls(hypothesis, _draws(hypothesis, rows, n_resamples, rng), rows, columns, model)

    @property
    def null(self) -> str:
        if not self.hypothesis.dependence.independent:
            return "wild"
        return "simulation" if self.rows.copies is None else "permutation"

    def signs(self, count: int, rng: np.random.Generator) -> Signs | None:
        dependence, n = self.hypothesis.dependence, self.hypothesis.n
        if dependence.independent or dependence.clusters is not None:
            return None if dependence.independent else dependence.signs(n, count, rng)
        length = -(-n // _MOST_RUNS)
        rate = min(dependence.rate * length, INDEPENDENT)
        return Signs(wild_multipliers(-(-n // length), count, rng, rate), length)


def _is_own(model: Regression, seen: Observations) -> bool:
    if not model._fingerprint.matches(model._fingerprint_of(seen.points)):
        return False
    text = "The regression was fitted to these rows; the p-value allows for that."
    seen.notes.append(Note("fitted", text))
    return True


def _known(model: PerRow | Regression, covariates: Any, seen: Observations) -> PerRow:
    if isinstance(model, Regression):
        own, theirs = model._fingerprint, model._fingerprint_of(seen.points)
        half = slice(len(own.mean) // 2)
        if Fingerprint(own.n, own.mean[half], own.deviation[half]).matches(
            Fingerprint(theirs.n, theirs.mean[half], theirs.deviation[half])
        ):
            raise ValueError(
                "These are the regression's own rows in another order. Keep its order."
            )
        if covariates is None:
            raise ValueError(
                "The regression was fitted to other rows. Give these rows' covariates."
            )
        text = (
            "The regression was fitted to other data, and its coefficients are taken as exact. "
            "Their error counts as misfit."
        )
        seen.notes.append(caution("fitted_to_other_data", text))
        return model.predict(covariates)
    if model.n not in (None, seen.n):
        raise ValueError(
            f"The model has {model.n:,} rows, but the data have {seen.n:,}. Give it one "
            "distribution for each point, in the same order."
        )
    seen.notes.append(Note("taken_as_known", _KNOWN))
    return model


def _two_draws(model: PerRow, n: int) -> tuple[Array, Array]:
    if model._draws is not None:
        return model._draws[:2000, 0], model._draws[:2000, 1]
    assert model._law is not None
    rows, rng = np.arange(2000) * n // 2000, np.random.default_rng(0)
    return model._law.sample(rows, rng), model._law.sample(rows, rng)


def _draws(hypothesis: Hypothesis, rows: Rows, n_resamples: int, rng: np.random.Generator) -> Draws:
    draws = draws_for(hypothesis, n_resamples, rng)
    if draws is None:
        assert isinstance(hypothesis.model, Family)
        raise ValueError(
            f"The regression has {hypothesis.model._n_parameters} parameters, too many to test "
            f"with {hypothesis.n:,} rows. That takes 1.5 rows for each, and at most 300 of them."
        )
    if rows.copies is None:
        return draws
    pool = rows.copies.reshape(-1, rows.copies.shape[2])
    heights, null = hypothesis.model._log_density(pool), partial(one_from_each_row, rows.copies)
    return replace(draws, pool=pool, heights=heights, own_null=null)
