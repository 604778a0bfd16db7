"""Heaps: round values that many rows were rounded to, while the other rows were not."""

import numpy as np
from scipy.special import bdtrc

from manifoldtests._types import Array

# Compass points; hours and their halves, quarters, sixths and twelfths; and round degrees.
_PER_TURN = np.array([4, 8, 12, 16, 18, 24, 32, 36, 48, 72, 96, 144, 180, 288, 360, 720])
_ROUND_NUMBERS = np.array([5, 2.5, 2, 1])

# Days in weeks and months, months in quarters and years, minutes in hours, ounces in pounds.
_LARGER_UNITS = np.array([3, 4, 6, 7, 8, 12, 14, 15, 16, 24, 28, 30, 60])

# Places within a step are told apart to this share of it: radians with three decimals, at 15°.
_PLACES = 240

# A smooth density can favour one place in the step by this much, if a step is under 2.5 deviations.
_SMOOTH = 1.15


def heap_step(values: Array, finest: float, angular: bool, declared: float = 0.0) -> float:
    """Return the coarsest step whose multiples hold more values than chance gives them, or 0.

    `finest` is the step of a grid that all the values lie on, or 0.
    """
    if declared:
        steps = np.array([declared])
    elif angular:
        steps = 2 * np.pi / _PER_TURN
    else:
        top = np.floor(np.log10(np.ptp(np.quantile(values, [0.02, 0.98])) or 1))
        decimal = np.outer(10 ** (top - np.arange(4)), _ROUND_NUMBERS)
        steps = np.sort(np.append(decimal, finest * _LARGER_UNITS))[::-1]
    return next((float(s) for s in steps if s > 1.5 * finest and _heaped(values, s, finest)), 0.0)


def _heaped(values: Array, step: float, finest: float) -> bool:
    places = np.round(values / step * _PLACES) % _PLACES
    counts = np.sort(np.unique(np.round(values[places == 0] / step), return_counts=True)[1])
    if len(counts) < 3 or places.max() == 0:
        return False
    # One value that is repeated, such as a midnight for "unknown", is no rounding.
    heaped = counts[:-1].sum() + counts[-2]
    # On a multiple of the true step, some other place is as crowded.
    others = places[places > 0]
    rival = np.bincount(others.astype(int)).max()
    chance = _SMOOTH * max(finest / step, 1 / _PLACES)
    # About a true peak, such as a compass heading, the other values are crowded too.
    crowding = np.cos(2 * np.pi * others / _PLACES).mean()
    return bool(
        bdtrc(heaped - 1, len(values), chance) < 1e-4
        and bdtrc(heaped - 1, heaped + rival, _SMOOTH / (1 + _SMOOTH)) < 0.03
        and crowding < 0.15 + 1.5 / np.sqrt(len(others))
    )
