"""The ternary diagram, for compositions of three parts."""

from typing import Any

import mpltern  # noqa: F401 (registers the projection)
import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for
from manifoldtests.plotting.layers import finish, padded_range, paint_points, paint_surface
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.readable import column_labels


def draw_ternary(scene: Scene, ax: Any) -> Any:
    ax = axes_for(ax, (6.6, 5.6), "ternary")
    # Tight data get the smallest triangle that holds them.
    floors = np.maximum(padded_range(scene.landmarks)[0], 0)
    floors = floors if floors.sum() > 0.5 else np.zeros(3)
    side = 1 - floors.sum()
    ax.set_ternary_lim(*np.column_stack([floors, floors + side]).ravel())

    def project(x: Array) -> Array:
        return ax.transProjection.transform(x)

    # Kernels see square roots, so the mesh is finest near the edges.
    first, second = np.meshgrid(*[np.sin(np.linspace(0.004, np.pi / 2 - 0.004, 85)) ** 2] * 2)
    shares = np.stack([first, (1 - first) * second, (1 - first) * (1 - second)], axis=-1)
    points = floors + side * shares.reshape(-1, 3)
    across, up = project(points).T.reshape(2, *first.shape)
    paint_surface(ax, scene, (across, up), points)
    paint_points(ax, scene, project)
    for axis, label in zip(
        (ax.taxis, ax.laxis, ax.raxis), column_labels(scene.space, scene.labels), strict=True
    ):
        axis.set_label_text(label, parse_math=False)
        axis.set_label_position("tick1")
    ax.tick_params(labelsize=8)
    return finish(ax, scene, title_pad=16, legend_drop=44, bar_gap=0.1)
