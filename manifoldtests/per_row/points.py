"""The residuals of a model for each row, as points with one model of their own.

A residual point is [displacement | its row's number | the scores of a fit]. A draw is that of a
row taken at random, so the parts and the nulls of any other test apply as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.base import MAXIMUM_LIKELIHOOD, Family, Fit
from manifoldtests.models.fingerprint import Fingerprint
from manifoldtests.observations.record import Observations
from manifoldtests.per_row.ensembles import Ensemble, Namer
from manifoldtests.per_row.laws import LAWS
from manifoldtests.per_row.laws.base import at
from manifoldtests.per_row.model import PerRow
from manifoldtests.per_row.regression import Regression
from manifoldtests.per_row.rounding import Rounder
from manifoldtests.spaces.euclidean import Euclidean

_AT_ONCE = 2**15

# Of an ensemble, the null takes about this many members in all, and at least this many a row.
_MEMBERS, _FEWEST_MEMBERS = 30_000, 21

# Where a rounded point is put in its cell does not hang on the user's seed.
_SEED_OF_CELLS = 0x5EED_0F_CE115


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


def of_regression(model: Regression, seen: Observations, rounder: Rounder) -> Rows:
    link, z = model._link, model._design.matrix(model._covariates)
    law = LAWS[model.family](**link.parameters(z))
    if rounder.steps is not None:
        # A fit to rounded values is too wide, by as much as rounding widens its own draws.
        rows = np.arange(max(seen.n, _AT_ONCE)) % seen.n
        draws = law.sample(rows, np.random.default_rng(0))
        exact, rounded = (np.square(law.residuals(y, rows)).mean() for y in (draws, rounder(draws)))
        law = LAWS[model.family](**link.parameters(z, 1 / np.clip(2 - rounded / exact, 0.3, 1)))
    return _of_law(law, seen, rounder, lambda x, rows: link.scores(x, z[rows]))


def of_known(model: PerRow, seen: Observations, rounder: Rounder) -> Rows:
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
