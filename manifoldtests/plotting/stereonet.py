"""The geologist's net: equal-area, north up, with both hemispheres on one disc."""

from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.axes import NORMAL
from manifoldtests.plotting.key import finish, model_keys, sample_keys, sample_names, symbol
from manifoldtests.plotting.layers import flat_sheet, paint_dots, paint_locations, paint_surface
from manifoldtests.plotting.net import GRID_STYLE, Net
from manifoldtests.plotting.scene import Scene, thinned
from manifoldtests.plotting.sphere import paint_cones
from manifoldtests.plotting.zones import in_one_zone

_DOWN, _MIRROR = np.array([0, 0, 1.0]), np.array([1, 1, -1])

# A horizontal direction belongs to the lower hemisphere, whatever its round-off.
_LEVEL = -1e-12


def draw_stereonet(scene: Scene, ax: Any) -> Any:
    """Longitudes and latitudes get the same net about the north pole."""
    scene, bearings = in_one_zone(scene, _DOWN), scene.habit.bearings
    is_polar = bearings in ("earth", "sky")
    net = Net.around(_DOWN, np.pi / 2, bearings if is_polar else "compass")
    rim = net.paint_rim(ax)
    if is_polar:
        net.paint_graticule(ax, rim)
    else:
        _paint_marks(ax, net)

    def project(x: Array) -> Array:
        return net.project(np.where(x[:, 2:] < 0, x * _MIRROR, x))

    focus = project(scene.landmarks)
    near = flat_sheet(net.bounds, net.unproject, focus)
    far = flat_sheet(net.bounds, lambda xy: net.unproject(xy) * _MIRROR, focus)
    reference = [] if scene.reference is None else [scene.reference]
    is_far = np.concatenate([scene.landmarks, *reference])[:, 2] < _LEVEL
    paint_surface(ax, scene, None if is_far.all() else near, far if is_far.any() else None, rim)
    keys = _paint_samples(ax, scene, project, ("north", "south") if is_polar else ("down", "up"))
    keys += [*model_keys(scene), *paint_cones(ax, scene, project)]
    paint_locations(ax, scene, project(scene.locations), focus)
    return finish(ax, scene, keys, title_pad=14, drop=13, bar_gap=0.14 if is_polar else 0.08)


def _paint_samples(ax: Any, scene: Scene, project: Any, halves: tuple[str, str]) -> list[Any]:
    """Filled symbols point down and open ones up. A second sample has triangles."""
    samples = [scene.shown_data] + ([] if scene.others is None else [thinned(scene.others)])
    names = [sample_keys(scene)[0].get_label(), sample_names(scene)[1]]
    keys = []
    for x, name, marker in zip(samples, names, "o^", strict=False):
        is_far = x[:, 2] < _LEVEL
        for rows, half, face in zip((~is_far, is_far), halves, ("black", "white"), strict=True):
            if rows.any():
                style = {"facecolor": face} if face == "white" else {}
                style |= {} if marker == "o" else {"marker": marker}
                paint_dots(ax, project(x[rows]), len(samples[0]), gid=half, **style)
                where = half if scene.pole is None or half != "down" else "lower hemisphere"
                keys.append(symbol(f"{name}, {where}", marker, face))
    return keys


def _paint_marks(ax: Any, net: Net) -> None:
    """Tick every 10° of declination on the rim, and of inclination along the two diameters."""
    turns = np.radians(np.arange(0, 360, 10))
    outward = np.column_stack([np.sin(turns), np.cos(turns)])
    ticks = net.radius * outward[:, None] * [[0.975], [1], [np.nan]]
    ax.plot(*ticks.reshape(-1, 2).T, color="black", linewidth=0.4, zorder=2.5)
    radii = 2 * np.sin(np.radians(np.arange(10, 90, 10)) / 2)
    crosses = (radii[:, None, None] * outward[::9]).reshape(-1, 2)
    ax.plot(*crosses.T, "+", markersize=2.5, markeredgewidth=0.35, **GRID_STYLE)
    ax.plot(0, 0, "+", color="black", markersize=5, markeredgewidth=0.5, zorder=2.5)
    for text, towards in zip("NESW", outward[::9], strict=True):
        net.write_on_rim(ax, text, towards, fontsize=NORMAL, color="black")
