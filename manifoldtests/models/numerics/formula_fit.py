"""Fitting a user's formula: by its likelihood if it can be integrated, and else by its score."""

from dataclasses import dataclass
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


def objective_for(model: Any, x: Array, weights: Array | None = None) -> Objective:
    return (ScoreMatching if model._rule is None else Likelihood)(x, shares_of(weights, len(x)))


def best_summit(first: Any, x: Array) -> Summit:
    """Fit from the member `first`, and from others scattered about it."""
    some = x[:: -(-len(x) // _MOST_TRIAL_POINTS)]
    rule, scatter = rule_for(first.space, x), np.maximum(np.abs(first.theta), 1)
    steps = np.random.default_rng(0).standard_normal((_MORE_STARTS, len(scatter))) * scatter
    starts = [first.theta, *(first.theta + steps)]

    def raced(own: Rule | None) -> Summit | None:
        members = [first._at(start, own) for start in starts]
        return race(members, objective_for(members[0], some))

    best = rule and raced(rule)
    if best is None or (not best.is_settled and best.model._integral.is_strained):
        matched = raced(None) or Summit(first, np.inf)
        best = matched if rule is None else _likeliest(best, matched, rule, some)
    return best if len(some) == len(x) else ascend(best.model, objective_for(best.model, x))


def _likeliest(stuck: Summit | None, matched: Summit, rule: Rule, x: Array) -> Summit:
    """Try the likelihood again, from the fit of the score. It needs no constant on the way."""
    again = matched.model._at(matched.model.theta, rule)
    try:
        again._log_constant()
    except TooSharpError:
        # On a bounded space the integral is finite, so it was the nodes that stopped the climb.
        return matched if stuck is None or (matched.is_settled and again.space._bounded) else stuck
    except ValueError:
        return stuck or matched
    return race([again, *([stuck.model] if stuck else [])], objective_for(again, x)) or matched
