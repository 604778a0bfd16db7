"""Climbing from several starts at once, and dropping those that fall behind."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.ascent import Objective, Summit, ascend

_LEGS, _STEPS_PER_LEG = 30, 5

# A climber is dropped if this many more legs at its pace would leave it behind.
_PATIENCE = 4

# In log-likelihood. A climb that found no summit may be on its way to a spike, and so must beat a
# summit by this much.
_HANDICAP = 5.0

# In log-density. A sound fit's peak is seldom as much as 1 above its second highest point.
_TALLEST_PEAK = 3.0


@dataclass(frozen=True)
class _Climber:
    summit: Summit
    value: float
    gain: float
    heights: Array

    @property
    def merit(self) -> float:
        return self.value - _lone_gain(self.heights) - _HANDICAP * (not self.summit.is_settled)


def _lone_gain(heights: Array) -> float:
    """Return what the highest point, with its repeats, gains over the next highest.

    Many families can close on one point, where the likelihood has no bound. That is no evidence.
    """
    top = heights == heights.max()
    return 0.0 if top.all() else float(top.sum() * (heights.max() - heights[~top].max()))


def is_spike(summit: Summit, heights: Array) -> bool:
    """Whether a climb found no summit, and left a peak far above all the points but one."""
    if summit.is_settled:
        return False
    model, rest = summit.model, heights[heights < heights.max()]
    nodes = heights if model._rule is None else model._log_density(model._integral.points)
    return len(rest) > 0 and max(nodes.max(), heights.max()) > rest.max() + _TALLEST_PEAK


def race(starts: list[Any], objective: Objective) -> Summit | None:
    """Return the best summit, or None if every start is outside the family.

    Of equal summits it is the earliest start's, whose parameters are as the user meant them. If
    the best is a spike, it is the best member on the way there that was not one.
    """

    def placed(summit: Summit, before: float) -> _Climber:
        value = len(objective.x) * objective.value(summit.model)
        return _Climber(summit, value, value - before, summit.model._log_density(objective.x))

    def entered() -> Iterator[_Climber]:
        for start in starts:
            with suppress(ValueError):
                if np.isfinite((one := placed(Summit(start, np.inf, False), -np.inf)).value):
                    yield one

    def advanced(one: _Climber) -> _Climber:
        if one.summit.is_final:
            return one
        return placed(ascend(one.summit.model, objective, _STEPS_PER_LEG), one.value)

    with np.errstate(all="ignore"):
        field, passed = list(entered()), []
        for _ in range(_LEGS):
            if all(one.summit.is_final for one in field):
                break
            field = _contenders([advanced(one) for one in field])
            passed += field
        if not field:
            return None
        top = max(one.merit for one in field)
        best = next(one for one in field if one.merit > top - 0.01)
        ranked = [best, *sorted(passed, key=lambda one: -one.merit)]
        return next((one for one in ranked if not is_spike(one.summit, one.heights)), best).summit


def _contenders(field: list[_Climber]) -> list[_Climber]:
    """Drop the hopeless, and each that is within a standard error of an earlier one."""
    top = max(one.merit for one in field)
    kept: list[_Climber] = []
    for one in field:
        hopeful = one.value + _PATIENCE * one.gain >= top - 0.01
        twins = (
            len(one.heights) * np.var(one.heights - other.heights) < 1
            and (other.summit.is_settled or not other.summit.is_final)
            for other in kept
        )
        if hopeful and not any(twins):
            kept.append(one)
    return kept
