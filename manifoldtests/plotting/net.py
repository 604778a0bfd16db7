"""Lambert's equal-area net, about any centre."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from manifoldtests._types import Array
from manifoldtests.plotting.axes import SMALL
from manifoldtests.plotting.scene import Bearings
from manifoldtests.spaces.sphere import (
    Sphere,
    from_azimuth_elevation,
    normalize,
    to_azimuth_elevation,
)

GRID_STYLE: dict[str, Any] = {"color": "0.6", "linewidth": 0.3, "zorder": 1}
TICK_STYLE: dict[str, Any] = {
    "fontsize": SMALL,
    "color": "0.25",
    "textcoords": "offset points",
    "annotation_clip": False,
}
HALO = [withStroke(linewidth=1.5, foreground="white", alpha=0.8)]


def elevation_text(degrees: float) -> str:
    return f"{degrees:+.7g}°".replace("-", "−") if degrees else "0°"


@dataclass(frozen=True)
class Net:
    """The projection out to `angle` from the third of `axes`. The others are right and up."""

    axes: Array
    angle: float

    @classmethod
    def around(cls, centre: Array, angle: float, bearings: Bearings) -> Self:
        # North is up on a map, and at a pole the first axis is. A compass's third axis is down.
        compass = bearings == "compass"
        north = np.array([0, 0, -1.0 if compass else 1.0])
        if abs(centre[2]) > (0.5 if compass else 0.99):
            north = np.array([1.0, 0, 0])
        up = normalize(north - centre * (north @ centre))
        from_within = compass or bearings == "sky"
        right = np.cross(centre, up) if from_within else np.cross(up, centre)
        return cls(np.array([right, up, centre]), angle)

    @classmethod
    def holding(cls, points: Array, bearings: Bearings) -> Self:
        """Return the smallest net about the points' mean that holds them all."""
        mean = points.mean(axis=0)
        centre = normalize(mean) if mean.any() else np.array([0, 0, 1.0])
        reach = Sphere(2)._distance(points, centre[None]).max()
        return cls.around(centre, float(np.clip(1.1 * reach, 1e-7, np.pi)), bearings)

    @property
    def radius(self) -> float:
        return 2 * float(np.sin(self.angle / 2))

    @property
    def bounds(self) -> Array:
        return self.radius * np.array([[-1, -1], [1, 1]])

    def project(self, x: Array) -> Array:
        local = x @ self.axes.T
        return local[..., :2] * np.sqrt(2 / np.maximum(1 + local[..., 2:], 1e-12))

    def unproject(self, xy: Array) -> Array:
        squares = np.minimum(np.vecdot(xy, xy)[:, None], 4)
        return normalize(np.hstack([xy * np.sqrt(1 - squares / 4), 1 - squares / 2])) @ self.axes

    def paint_rim(self, ax: Any) -> Circle:
        """Set the window, and return the rim to clip to."""
        rim = Circle((0, 0), self.radius, fill=False, linewidth=0.7, zorder=2.5)
        ax.add_patch(rim)
        window = 1.02 * self.radius * np.array([-1, 1])
        ax.set(xlim=window, ylim=window, aspect="equal")
        ax.set_axis_off()
        return rim

    def paint_graticule(self, ax: Any, rim: Circle, labelled: bool = True) -> None:
        lines, taken = [], list[Array]()
        for text, points in self._graticule():
            xy = self.project(points)
            if labelled:
                self._label(ax, text, xy, taken)
            xy[points @ self.axes[2] < np.cos(min(1.05 * self.angle, 3))] = np.nan
            lines.append(xy)
        ax.add_collection(LineCollection(lines, clip_path=rim, **GRID_STYLE), autolim=False)

    def write_on_rim(self, ax: Any, text: str, towards: Array, **style: Any) -> None:
        offset = towards * [3 + 2.2 * len(text), 6.5]
        place = self.radius * towards
        ax.annotate(text, place, offset, ha="center", va="center", **TICK_STYLE | style)

    def _graticule(self) -> list[tuple[str, Array]]:
        azimuth, elevation = np.degrees(to_azimuth_elevation(self.axes[2:])[0])
        reach = np.degrees(self.angle) * 1.1
        low, high = max(elevation - reach, -90), min(elevation + reach, 90)
        span = 180.0
        if abs(elevation) + reach < 90:
            span = min(reach / np.cos(np.radians(max(-low, high))), 180)
        ticks = MaxNLocator(5, steps=[1, 1.5, 2, 3, 5, 10])
        meridians = ticks.tick_values(azimuth - span, azimuth + span)
        heights = np.linspace(low, high, 400)
        turns = np.linspace(azimuth - span, azimuth + span, 400)
        parallels = range(-60, 61, 30) if reach > 60 else ticks.tick_values(low, high)
        lines = [
            (f"{a % 360:.7g}°", np.full(400, a), heights)
            for a in (range(0, 360, 30) if span == 180 else meridians)
        ]
        lines += [(elevation_text(e), turns, np.full(400, e)) for e in parallels if abs(e) < 90]
        return [
            (text, from_azimuth_elevation(np.radians(np.column_stack(line))))
            for text, *line in lines
        ]

    def _label(self, ax: Any, text: str, xy: Array, taken: list[Array]) -> None:
        """Write a line's value where it meets the rim, or else inside, unless it is crowded."""
        inside = np.linalg.norm(xy, axis=1) <= self.radius * (1 + 1e-9)
        crossings = np.flatnonzero(inside[1:] != inside[:-1])
        places = [self.radius * normalize(xy[index]) for index in crossings]
        if not places and inside.all():
            is_ring = np.allclose(xy[0], xy[-1])
            places = [xy[np.argmax(xy @ [0.3, -1]) if is_ring else len(xy) // 2]]
        for place in places:
            room = np.array([0.1 + 0.045 * len(text), 0.13]) * self.radius
            if all((np.abs(place - other) > room).any() for other in taken):
                taken.append(place)
                if len(crossings):
                    self.write_on_rim(ax, text, place / self.radius)
                else:
                    style = TICK_STYLE | {"path_effects": HALO, "zorder": 2.6}
                    ax.annotate(text, place, (0, 0), ha="center", va="center", **style)
                return
