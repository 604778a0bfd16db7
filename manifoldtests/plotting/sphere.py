"""Equal-area views of the 2-sphere: a net centred on the data, or the whole globe."""

from typing import Any

import numpy as np
from matplotlib.patches import Ellipse
from matplotlib.patheffects import Normal, Stroke

from manifoldtests._types import Array
from manifoldtests.plotting.key import finish, line, model_keys, sample_keys
from manifoldtests.plotting.layers import ACCENT, Mesh, flat_sheet, paint_points, paint_surface
from manifoldtests.plotting.net import GRID_STYLE, HALO, TICK_STYLE, Net, elevation_text
from manifoldtests.plotting.scene import Convert, Scene
from manifoldtests.plotting.zones import in_one_zone
from manifoldtests.spaces.cap import SphericalCap
from manifoldtests.spaces.sphere import from_azimuth_elevation, to_azimuth_elevation

# Uniform points have a quarter of their number over 120° from their mean. A net distorts
# that far out, which a few outliers can bear.
_FAR, _SHARE_FAR, _OUTLIERS = np.cos(np.radians(120)), 0.02, 2

_CONE: dict[str, Any] = {
    "color": ACCENT,
    "linewidth": 0.8,
    "path_effects": [Stroke(linewidth=1.6, foreground="black"), Normal()],
    "zorder": 5,
}
_MEAN: dict[str, Any] = {"marker": "D", "ms": 2.8, "mfc": ACCENT, "mec": "black", "mew": 0.4}


def fills_the_sphere(scene: Scene) -> bool:
    points = in_one_zone(scene).landmarks
    far = np.count_nonzero(points @ Net.holding(points, "plain").axes[2] < _FAR)
    return bool(far > max(_SHARE_FAR * len(points), _OUTLIERS))


def paint_cones(ax: Any, scene: Scene, project: Convert) -> list[Any]:
    """Draw each mean direction in its cone, and return their key."""
    for mean, around in scene.cones:
        xy = project(np.vstack([around, around[:1]]))
        # A cone that leaves by one edge comes back by the other.
        jumps = np.linalg.norm(np.diff(xy, axis=0), axis=1) > np.ptp(ax.get_ylim()) / 3
        ax.plot(*np.insert(xy, np.flatnonzero(jumps) + 1, np.nan, axis=0).T, gid="cone", **_CONE)
        # The mark must not hide a small cone.
        size = np.clip(80 * np.ptp(xy, axis=0).max() / np.ptp(ax.get_ylim()), 1.2, _MEAN["ms"])
        ax.plot(*project(mean[None]).T, zorder=5, **_MEAN | {"ms": size})
    label = "mean, 95% cone" if len(scene.cones) == 1 else "means or axes, 95%"
    return [line(label, **_CONE, **_MEAN)] if scene.cones else []


def draw_centred(scene: Scene, ax: Any) -> Any:
    scene, bearings = in_one_zone(scene), scene.habit.bearings
    net, space = Net.holding(scene.landmarks, bearings), scene.space
    if isinstance(space, SphericalCap) and net.angle > space.angle / 3:
        net = Net.around(space.center, space.angle, bearings)
    elif scene.pole is not None and net.angle > np.radians(70):
        net = Net.around(scene.pole, np.pi / 2, bearings)
    rim = net.paint_rim(ax)
    net.paint_graticule(ax, rim)
    sheet = flat_sheet(net.bounds, net.unproject, net.project(scene.landmarks))
    paint_surface(ax, scene, sheet, clip=rim)
    paint_points(ax, scene, net.project)
    keys = [*sample_keys(scene), *model_keys(scene), *paint_cones(ax, scene, net.project)]
    return finish(ax, scene, keys, title_pad=14, drop=13, bar_gap=0.15)


def _hammer(angles: Array) -> Array:
    longitude, latitude = angles.T
    scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(longitude / 2)))
    return np.column_stack(
        [2 * scale * np.cos(latitude) * np.sin(longitude / 2), scale * np.sin(latitude)]
    )


def draw_globe(scene: Scene, ax: Any) -> Any:
    """Hammer's projection. Inclinations count downwards, and right ascensions to the left."""
    scene, bearings = in_one_zone(scene, everywhere=True), scene.habit.bearings
    flip = np.array([-1 if bearings == "sky" else 1, -1 if bearings == "compass" else 1])

    def sheet(size: int) -> tuple[Mesh, Array]:
        sides = np.linspace(-np.pi, np.pi, 3 * size // 2), np.linspace(-np.pi, np.pi, size) / 2
        angles = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
        across, up = (_hammer(angles) * flip).T.reshape(2, size, -1)
        return (across, up), from_azimuth_elevation(angles)

    def project(x: Array) -> Array:
        return _hammer(to_azimuth_elevation(x)) * flip

    paint_surface(ax, scene, sheet)
    ax.add_patch(Ellipse((0, 0), 4 * 2**0.5, 2 * 2**0.5, fill=False, linewidth=0.7, zorder=2.5))
    sweep = np.linspace(-1, 1, 91)
    for value in range(-120, 121, 60):
        meridian = _hammer(np.radians(np.column_stack([0 * sweep + value, 90 * sweep]))) * flip
        parallel = _hammer(np.radians(np.column_stack([180 * sweep, 0 * sweep + value / 2]))) * flip
        ax.plot(*meridian.T, *parallel.T, **GRID_STYLE)
        style = TICK_STYLE | {"ha": "center", "va": "center", "zorder": 3.5}
        ax.annotate(f"{value % 360}°", meridian[45], (0, 0), path_effects=HALO, **style)
        text, end = elevation_text(value / 2), parallel[parallel[:, 0].argmin()]
        ax.annotate(text, end, (-11, value / 24 * flip[1]), **style)
    ax.set(xlim=(-2.87, 2.87), ylim=(-1.9, 1.9), aspect="equal")
    ax.set_axis_off()
    paint_points(ax, scene, project)
    keys = [*sample_keys(scene), *model_keys(scene), *paint_cones(ax, scene, project)]
    return finish(ax, scene, keys, title_pad=14, drop=12, bar_gap=0.02)
