"""Fitting a user's formula: by its likelihood if it can be integrated, and else by its score."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.ascent import Objective, Summit, ascend
from manifoldtests.models.numerics.cubature import TooSharpError
from manifoldtests.models.numerics.integration import Rule, rule_for
from manifoldtests.models.numerics.optimize import shares_of
from manifoldtests.models.numerics.race import race
from manifoldtests.models.numerics.score_matching import ScoreMatching

# A false summit would reject a true family with no warning, so the user's start has rivals.
_MORE_STARTS, _MOST_TRIAL_POINTS = 7, 1000


@dataclass(frozen=True)
class Likelihood:
    x: Array
    shares: Array

    def value(self, model: Any) -> float:
        return float(self.shares @ model._log_density(self.x) - model._integral.log_constant)

    def slope(self, model: Any) -> tuple[Array, Array]:
        """The curvature is Fisher's information."""
        integral = model._integral
        kept = integral.shares > 1e-14
        shares = integral.shares[kept] / integral.shares[kept].sum()
        # Autograd's cost is mostly by the call, so one serves the data and the nodes.
        both = model._statistics(np.concatenate([self.x, integral.points[kept]]))
        observed, statistics = self.shares @ both[: len(self.x)], both[len(self.x) :]
        expected, roots = shares @ statistics, np.sqrt(shares)[:, None]
        rows = roots * (statistics - expected)
        # A parameter that only adds a constant leaves round-off, which must not pass for a slope.
        varies = np.linalg.norm(rows, axis=0) > 1e-13 * np.abs(expected)
        return (observed - expected) * varies, rows * varies


@dataclass(frozen=True)
class Damped:
    """Keeps each parameter's step near its own size, as Levenberg (1944) does.

    Where one has almost no effect, a full step would fling it out until the formula overflows.
    """

    plain: Objective

    @property
    def x(self) -> Array:
        return self.plain.x

    def value(self, model: Any) -> float:
        return self.plain.value(model)

    def slope(self, model: Any) -> tuple[Array, Array]:
        gradient, rows = self.plain.slope(model)
        reach = 2 * np.maximum(np.abs(model.theta), 1)
        return gradient, np.vstack([rows, np.diag(np.sqrt(np.abs(gradient) / reach))])


def objective_for(model: Any, x: Array, weights: Array | None = None) -> Damped:
    kind = ScoreMatching if model._rule is None else Likelihood
    return Damped(kind(x, shares_of(weights, len(x))))


def best_summit(first: Any, x: Array) -> Summit:
    """Fit from the member `first`, and from others scattered about it."""
    search = _Search(first, x[:: -(-len(x) // _MOST_TRIAL_POINTS)], rule_for(first.space, x))
    best = search.best()
    return best if len(search.x) == len(x) else ascend(best.model, objective_for(best.model, x))


@dataclass(frozen=True)
class _Search:
    first: Any
    x: Array
    rule: Rule | None

    def best(self) -> Summit:
        if self.rule is None:
            return self._matched
        # Nodes are dear in three dimensions, and where a poor start lies far from the data. There
        # the score, which needs none, leads the way.
        space = self.first.space
        is_cheap = space._homogeneous and space.dim < 3
        likeliest = self._raced(self._starts, self.rule) if is_cheap else None
        if likeliest and (likeliest.is_settled or not likeliest.model._integral.is_strained):
            return likeliest
        led = self.first._at(self._matched.model.theta, self.rule)
        if self._matched.is_settled and space._bounded and _is_too_sharp(led):
            return self._matched
        if (climbed := self._raced([led.theta], self.rule)) and climbed.is_settled:
            return climbed
        return likeliest or self._raced([*self._starts, led.theta], self.rule) or self._matched

    @cached_property
    def _starts(self) -> list[Array]:
        theta = self.first.theta
        steps = np.random.default_rng(0).standard_normal((_MORE_STARTS, len(theta)))
        return [theta, *(theta + steps * np.maximum(np.abs(theta), 1))]

    @cached_property
    def _matched(self) -> Summit:
        return self._raced(self._starts, None) or Summit(self.first, np.inf)

    def _raced(self, starts: list[Array], rule: Rule | None) -> Summit | None:
        members = [self.first._at(start, rule) for start in starts]
        return race(members, objective_for(members[0], self.x))


def _is_too_sharp(model: Any) -> bool:
    try:
        model._log_constant()
    except ValueError as error:
        return isinstance(error, TooSharpError)
    return False
