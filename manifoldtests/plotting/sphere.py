"""Equal-area views of the 2-sphere: the whole globe, or a net centred on the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patches import Circle, Ellipse
from matplotlib.ticker import MaxNLocator

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for
from manifoldtests.plotting.layers import finish, paint_points, paint_surface, rectangular_mesh
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.cap import SphericalCap
from manifoldtests.spaces.sphere import (
    Sphere,
    from_azimuth_elevation,
    normalize,
    to_azimuth_elevation,
)

_GRID_STYLE = {"color": "0.55", "linewidth": 0.35, "zorder": 1}
_TICK_STYLE = {
    "fontsize": 7.5,
    "color": "0.3",
    "textcoords": "offset points",
    "annotation_clip": False,
}


@dataclass(frozen=True)
class Net:
    """Lambert's azimuthal equal-area projection, out to `angle` from the third of `axes`."""

    axes: Array
    angle: float

    @classmethod
    def around(cls, centre: Array, angle: float, compass: bool) -> "Net":
        # North is up on a map, and at a pole the first axis is. A compass view looks from within.
        north = np.array([0, 0, -1.0 if compass else 1.0])
        north = (
            np.array([1.0, 0, 0])
            if abs(centre[2]) > 0.99 or (compass and abs(centre[2]) > 0.5)
            else north
        )
        up = normalize(north - centre * (north @ centre))
        right = np.cross(centre, up) if compass else np.cross(up, centre)
        return cls(np.array([right, up, centre]), angle)

    @property
    def radius(self) -> float:
        return 2 * float(np.sin(self.angle / 2))

    def project(self, x: Array) -> Array:
        local = x @ self.axes.T
        return local[:, :2] * np.sqrt(2 / np.maximum(1 + local[:, 2:], 1e-12))

    def unproject(self, xy: Array) -> Array:
        squares = np.minimum(np.vecdot(xy, xy)[:, None], 4)
        return normalize(np.hstack([xy * np.sqrt(1 - squares / 4), 1 - squares / 2])) @ self.axes

    def set_up(self, ax: Any, labelled: bool = True) -> Circle:
        """Draw the rim and the graticule, and return the rim to clip to."""
        rim = Circle((0, 0), self.radius, fill=False, linewidth=0.9, zorder=5)
        ax.add_patch(rim)
        window = 1.02 * self.radius * np.array([-1, 1])
        ax.set(xlim=window, ylim=window, aspect="equal")
        ax.set_axis_off()
        labelled_at: list[Array] = []
        for text, points in self._graticule():
            xy = np.ma.masked_where(
                (points @ self.axes[2] < np.cos(min(1.05 * self.angle, 3)))[:, None] * [1, 1],
                self.project(points),
            )
            ax.plot(*xy.T, clip_path=rim, **_GRID_STYLE)
            if labelled:
                self._label(ax, text, self.project(points), labelled_at)
        return rim

    def _graticule(self) -> list[tuple[str, Array]]:
        azimuth, elevation = np.degrees(to_azimuth_elevation(self.axes[2:])[0])
        reach = np.degrees(self.angle) * 1.1
        low, high = max(elevation - reach, -90), min(elevation + reach, 90)
        span = (
            180
            if abs(elevation) + reach >= 90
            else min(reach / np.cos(np.radians(max(-low, high))), 180)
        )
        ticks = MaxNLocator(6, steps=[1, 1.5, 2, 3, 5, 10])
        meridians = (
            np.arange(0, 360, 30)
            if span == 180
            else ticks.tick_values(azimuth - span, azimuth + span)
        )
        heights, turns = (
            np.linspace(low, high, 400),
            np.linspace(azimuth - span, azimuth + span, 400),
        )
        lines = [(f"{a % 360:.7g}°", np.full(400, a), heights) for a in meridians]
        lines += [
            (f"{e:+.7g}°", turns, np.full(400, e))
            for e in ticks.tick_values(low, high)
            if abs(e) < 90
        ]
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
            places = [xy[np.argmax(xy @ [1, 0.3])]]
        for place in places:
            if all(np.linalg.norm(place - other) > 0.17 * self.radius for other in taken):
                taken.append(place)
                offset = place / self.radius * [6 + 2 * len(text), 8] * bool(len(crossings))
                ax.annotate(text, place, offset, ha="center", va="center", **_TICK_STYLE)
                return


def net_for(points: Array, compass: bool) -> Net:
    """Return the smallest net about the points' mean that holds them all."""
    mean = points.mean(axis=0)
    centre = normalize(mean) if mean.any() else np.array([0, 0, 1.0])
    reach = Sphere(2)._distance(points, centre[None]).max()
    return Net.around(centre, min(1.12 * reach, np.pi), compass)


def draw_sphere(scene: Scene, ax: Any) -> Any:
    net, space = net_for(scene.landmarks, scene.compass), scene.space
    if isinstance(space, SphericalCap) and net.angle > space.angle / 3:
        net = Net.around(space.center, space.angle, scene.compass)
    elif scene.pole is not None and net.angle > np.radians(70):
        net = Net.around(scene.pole, np.pi / 2, scene.compass)
    elif net.angle > np.radians(100):
        return _draw_globe(scene, axes_for(ax, (7.6, 4.2)))
    ax = axes_for(ax, (6.2, 5.5))
    rim = net.set_up(ax)
    mesh, nodes = rectangular_mesh(net.radius * np.array([[-1, -1], [1, 1]]))
    paint_surface(ax, scene, mesh, net.unproject(nodes), clip=rim)
    paint_points(ax, scene, net.project)
    return finish(ax, scene, title_pad=20, legend_drop=16, bar_gap=0.11)


def _hammer(angles: Array) -> Array:
    longitude, latitude = angles.T
    scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(longitude / 2)))
    return np.column_stack(
        [2 * scale * np.cos(latitude) * np.sin(longitude / 2), scale * np.sin(latitude)]
    )


def _draw_globe(scene: Scene, ax: Any) -> Any:
    """Hammer's projection. Inclinations count downwards, so a compass view is turned over."""
    flip, sweep = np.array([1, -1 if scene.compass else 1]), np.linspace(-1, 1, 91)
    grid = np.stack(
        np.meshgrid(np.linspace(-np.pi, np.pi, 121), np.linspace(-np.pi, np.pi, 61) / 2), axis=-1
    )
    angles = grid.reshape(-1, 2)
    across, up = (_hammer(angles) * flip).T.reshape(2, *grid.shape[:2])
    paint_surface(ax, scene, (across, up), from_azimuth_elevation(angles))
    ax.add_patch(
        Ellipse((0, 0), 4 * np.sqrt(2), 2 * np.sqrt(2), fill=False, linewidth=0.9, zorder=5)
    )
    for value in range(-120, 121, 60):
        meridian = _hammer(np.radians(np.column_stack([0 * sweep + value, 90 * sweep])))
        parallel = _hammer(np.radians(np.column_stack([180 * sweep, 0 * sweep + value / 2]))) * flip
        ax.plot(*meridian.T, *parallel.T, **_GRID_STYLE)
        ax.annotate(f"{value % 360}°", meridian[45], (2, 2), **_TICK_STYLE)
        ax.annotate(
            f"{value // 2:+}°",
            parallel[0],
            (-4, value / 20 * flip[1]),
            ha="right",
            va="center",
            **_TICK_STYLE,
        )
    ax.set(xlim=(-2.87, 2.87), ylim=(-1.45, 1.45), aspect="equal")
    ax.set_axis_off()
    paint_points(ax, scene, lambda x: _hammer(to_azimuth_elevation(x)) * flip)
    return finish(ax, scene, legend_drop=4, bar_gap=0.03)
