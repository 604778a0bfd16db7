"""Angles as a field writes them: degrees, bearings, times of day and months."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator

from manifoldtests._types import Array
from manifoldtests.plotting.scene import Habit, Scene
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.quotient import Quotient

TURN = 2 * np.pi

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
# The first of January is day 1.
_FIRST_DAYS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_FULL_TURNS: dict[str | float, float] = {"degrees": 360, "hours": 24, "days": 365}


@dataclass(frozen=True)
class Dial:
    """Between the points of a circle and the angles to draw, in radians and not doubled."""

    space: Space
    stretch: int
    repeats: int
    """How often everything recurs in a turn: twice for axes."""

    @classmethod
    def of(cls, scene: Scene) -> Self:
        order = len(scene.space.group) if isinstance(scene.space, Quotient) else 1
        return cls(scene.space._cover, scene.habit.stretch, scene.habit.stretch * order)

    def angles(self, x: Array) -> Array:
        return self.space._to_coordinates(x)[:, 0] / self.stretch % (TURN / self.repeats)

    def points(self, angles: Array) -> Array:
        return self.space._from_coordinates(self.stretch * angles[:, None])

    def about_mean(self, x: Array, data: Array) -> Array:
        """Return the equivalents that are nearest to the mean of `data`."""
        period = TURN / self.repeats
        mean = np.angle(np.exp(1j * self.repeats * self.angles(data)).mean()) % TURN / self.repeats
        return mean + (self.angles(x) - mean + period / 2) % period - period / 2


def full_turn(habit: Habit) -> float:
    return _FULL_TURNS.get(habit.unit) or float(habit.unit)


def axis_name(habit: Habit, name: str) -> str:
    return name + " (°)" * (habit.unit == "degrees")


def written(habit: Habit, value: float) -> str:
    """Write an angle that is in the habit's unit."""
    if habit.unit == "hours":
        return "{:02}:{:02}".format(*divmod(round(60 * value) % 1440, 60))
    if habit.unit == "days":
        day = (round(value) - 1) % 365 + 1
        month = np.searchsorted(_FIRST_DAYS, day, "right") - 1
        return f"{day - _FIRST_DAYS[month] + 1} {_MONTHS[month]}"
    return f"{round(value, 9) % full_turn(habit):.7g}"


def ticks_between(habit: Habit, low: float, high: float) -> Array:
    """Return a few round values, in the habit's unit."""
    if habit.unit == "hours":
        steps = np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]) / 60
        step = steps[min(np.searchsorted(steps, (high - low) / 5), len(steps) - 1)]
        values = step * np.arange(np.ceil(low / step), high / step + 1e-9)
    elif habit.unit == "days" and high - low > 70:
        values = (_FIRST_DAYS[:-1] + 365 * np.arange(-1, 2)[:, None]).ravel()
        values = values[:: int(np.ceil((high - low) / 150))]
    else:
        steps_of_ten = [1, 1.5, 3, 4.5, 6, 9] if habit.unit == "degrees" else [1, 2, 2.5, 5]
        wide = high - low > 60 or habit.unit != "degrees"
        locator = MaxNLocator(5, steps=steps_of_ten if wide else None, integer=habit.unit == "days")
        values = np.asarray(locator.tick_values(low, high))
    return values[(values >= low) & (values <= high)]


def rim_marks(habit: Habit) -> tuple[Array, Array, list[str]]:
    """Return the angles of a dial's spokes and of its labels, and the labels."""
    if habit.unit == "days":
        edges = (_FIRST_DAYS - 0.5) * TURN / 365
        return edges[:-1], (edges[1:] + edges[:-1]) / 2, _MONTHS
    whole = full_turn(habit)
    count = 8 if whole % 8 == 0 or whole % 1 or not 4 < whole <= 12 else int(whole)
    spokes = np.arange(count) * TURN / count
    if habit.unit == "degrees" and habit.bearings == "compass":
        return spokes, spokes, ["N", "NE", "E", "SE", "S", "SW", "W", "NW"]
    texts = [written(habit, float(f"{whole * i / count:.4g}")) for i in range(count)]
    return spokes, spokes, [text + "°" * (habit.unit == "degrees") for text in texts]
