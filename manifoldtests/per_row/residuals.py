"""From a model for each row to one hypothesis about all their residuals.

A residual point is [displacement | its row's number | the scores of a fit]. A draw is that of a
row taken at random, so the parts and the nulls of any other test apply as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.evidence.draws import Draws, draws_for
from manifoldtests.models.base import MAXIMUM_LIKELIHOOD, Family, Fit
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.nulls.dependence import Signs
from manifoldtests.nulls.multipliers import INDEPENDENT, wild_multipliers
from manifoldtests.observations.clusters import note_few_for_the_fit
from manifoldtests.observations.hypothesis import Hypothesis
from manifoldtests.observations.order import allow_for_order
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.per_row.covariates import Covariate, Design, covariates_of
from manifoldtests.per_row.ensembles import Ensemble, Namer, one_from_each_row
from manifoldtests.per_row.laws import LAWS
from manifoldtests.per_row.laws.base import at
from manifoldtests.per_row.model import PerRow
from manifoldtests.per_row.regression import Regression
from manifoldtests.per_row.rounding import Rounder, observe_rounded
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.euclidean import Euclidean

_AT_ONCE = 2**15

# Of an ensemble, the null takes about this many members in all, and at least this many a row.
_MEMBERS, _FEWEST_MEMBERS = 30_000, 21

_MOST_RUNS = 4000

# Where a rounded point is put in its cell does not hang on the user's seed.
_SEED_OF_CELLS = 0x5EED_0F_CE115

_NO_ERRORS = (
    "A coefficient rests on one cluster alone, so no standard error can allow for the clusters."
)
_KNOWN = (
    "Each row's distribution is taken as known, as for predictions of held-out rows. If the model "
    "was fitted or trained on these rows, the p-value is not valid."
)


class _Carrying(Euclidean):
    """Displacements, with more columns that no kernel sees."""

    def _embed(self, x: Array) -> Array:
        return x[:, : self.dim]


class Residuals(Family):
    def __init__(self, dim: int, draw: Callable[..., Array], n: int, n_scores: int) -> None:
        fit = Fit(MAXIMUM_LIKELIHOOD, Fingerprint.of_nothing(), {})
        self._set(space=_Carrying(dim), _draw=draw, _n=n, _n_scores=n_scores, _fit=fit)

    _draw: Callable[..., Array]
    _n: int
    _n_scores: int

    def _log_density(self, x: Array) -> Array:
        return -np.square(self.space._embed(x)).sum(axis=1) / 2

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        pieces = np.array_split(rng.integers(self._n, size=n), -(-n // _AT_ONCE))
        return np.concatenate([self._draw(rows, rng) for rows in pieces])

    def _statistics(self, x: Array) -> Array:
        return x[:, self.space.dim + 1 :]

    @property
    def _n_parameters(self) -> int:
        return self._n_scores

    def _moved(self, step: Array) -> Self:
        raise NotImplementedError("An efficient fit is never moved.")


@dataclass(frozen=True)
class Rows:
    """What is known of the rows before their draws are taken."""

    points: Array
    draw: Callable[[Array, np.random.Generator], Array]
    centres: Array
    widths: Array
    axis_names: Namer
    copies: Array | None = None
    """For an ensemble, the (members, rows, ...) residual points, of which the data are first."""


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
            rows = _of_known(known, seen, rounder)
        else:
            rows = _of_regression(regression, seen, rounder)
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


def _of_law(law: Any, seen: Observations, rounder: Rounder, scores: Callable[..., Array]) -> Rows:
    def points(x: Array, rows: Array, rng: np.random.Generator) -> Array:
        residuals = law.residuals(rounder.blurred(x, rng), rows).clip(-1e9, 1e9)
        return np.column_stack([residuals, rows, scores(rounder(x), rows)])

    own = np.random.default_rng(_SEED_OF_CELLS)
    rows = np.arange(seen.n)
    pieces = np.array_split(rows, -(-seen.n // _AT_ONCE))
    return Rows(
        np.concatenate([points(seen.points[some], some, own) for some in pieces]),
        lambda some, rng: points(law.sample(some, rng), some, rng),
        at(law.centres, rows),
        at(law.widths, rows),
        law.axis_names,
    )


def _of_regression(model: Regression, seen: Observations, rounder: Rounder) -> Rows:
    link, z = model._link, model._design.matrix(model._covariates)
    law = LAWS[model.family](**link.parameters(z))
    if rounder.steps is not None:
        # A fit to rounded values is too wide, by as much as rounding widens its own draws.
        rows = np.arange(max(seen.n, _AT_ONCE)) % seen.n
        draws = law.sample(rows, np.random.default_rng(0))
        exact, rounded = (np.square(law.residuals(y, rows)).mean() for y in (draws, rounder(draws)))
        law = LAWS[model.family](**link.parameters(z, 1 / np.clip(2 - rounded / exact, 0.3, 1)))
    return _of_law(law, seen, rounder, lambda x, rows: link.scores(x, z[rows]))


def _of_known(model: PerRow, seen: Observations, rounder: Rounder) -> Rows:
    if model._draws is None:
        return _of_law(model._law, seen, rounder, lambda x, rows: np.zeros((len(x), 0)))
    # Rows that shared a draw of the parameters would move together in a resample.
    n, m = model._draws.shape[:2]
    order = np.random.default_rng(0).permuted(np.tile(np.arange(m), (n, 1)), axis=1)
    draws = model._draws[
        np.arange(n)[:, None], order[:, : max(10 * _MEMBERS // n, _FEWEST_MEMBERS)]
    ]
    members = np.concatenate([seen.points[:, None], draws], axis=1)
    flat, own = members.reshape(-1, *members.shape[2:]), np.random.default_rng(_SEED_OF_CELLS)
    members = rounder.blurred(flat, own).reshape(members.shape)
    found = Ensemble.of(model.space, members)
    kept = found.residuals[:, : max(_MEMBERS // n, _FEWEST_MEMBERS)].swapaxes(0, 1)
    copies = np.dstack([kept, np.broadcast_to(np.arange(n), kept.shape[:2])])

    def draw(rows: Array, rng: np.random.Generator) -> Array:
        return copies[rng.integers(len(copies), size=len(rows)), rows]

    return Rows(copies[0], draw, found.centres, found.widths, found.axis_names, copies)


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
