"""Views of more than two dimensions, by projection onto the most telling planes.

Each place in the plane is coloured by the strongest z among the points that project near it, so no
peak is hidden behind a calmer layer. The contours are those of the model's projected draws.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter, grey_dilation
from scipy.spatial.transform import Rotation

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for, name_axes
from manifoldtests.plotting.layers import (
    finish,
    padded_range,
    paint_contours,
    paint_map,
    paint_points,
    rectangular_mesh,
)
from manifoldtests.plotting.scene import CONTOUR_SHARES, Scene
from manifoldtests.plotting.sphere import net_for
from manifoldtests.spaces.sphere import normalize

_PIXELS = 90
_SPLAT = 2.2


class Cloud:
    """The map's values at points spread through the data, the model and the peaks."""

    def __init__(self, scene: Scene) -> None:
        rng, space = np.random.default_rng(0), scene.space
        spread = np.linalg.norm(space._embed(scene.shown_data).std(axis=0)) / np.sqrt(space.dim)
        origins = np.concatenate(
            [rng.choice(scene.shown_data, 2500), rng.choice(scene.locations, 2000)]
        )
        nearby = space._random_step(origins, spread * rng.uniform(0.05, 0.5, len(origins)), rng)
        draws = [] if scene.draws is None else [scene.draws[:1500]]
        self.points = np.concatenate([scene.locations, nearby[space._interior(nearby)], *draws])
        self.z, self.scene = scene.z_at(self.points), scene

    def paint(
        self, ax: Any, project: Callable[[Array], Array], bounds: Array, clip: Any = None
    ) -> None:
        mesh, _ = rectangular_mesh(bounds, _PIXELS)
        pixels, visible = _pixels(project(self.points), bounds)
        offsets = np.arange(-9, 10) ** 2 / (2 * _SPLAT**2)
        strongest = []
        for sign in (1, -1):
            image = np.full((_PIXELS, _PIXELS), 1e-9)
            np.maximum.at(image, pixels, sign * self.z[visible])
            # In logarithms, a dilation by a parabola spreads each value as a Gaussian bump.
            logs = grey_dilation(
                np.log(image), structure=-np.add.outer(offsets, offsets), mode="nearest"
            )
            strongest.append(gaussian_filter(np.exp(logs), 1.0))
        z = np.cbrt(strongest[0] ** 3 - strongest[1] ** 3)
        # Smoothing shaves the peaks, and a significant one must still reach its outline.
        for sign in (1, -1):
            if np.max(sign * self.scene.z) > self.scene.threshold and np.max(sign * z) > 0:
                z[sign * z > 0] *= np.max(sign * self.scene.z) / np.max(sign * z)
        artists = paint_map(ax, self.scene, mesh, z)
        if self.scene.draws is not None:
            pixels, _ = _pixels(project(self.scene.draws), bounds)
            counts = np.zeros((_PIXELS, _PIXELS))
            np.add.at(counts, pixels, 1)
            heights = gaussian_filter(counts, 3.0)
            if len(pixels[0]):
                levels = np.unique(np.quantile(heights[pixels], 1 - np.array(CONTOUR_SHARES)))
                artists += paint_contours(ax, mesh, heights, levels)
        for artist in artists if clip is not None else ():
            artist.set_clip_path(clip)


def _pixels(xy: Array, bounds: Array) -> tuple[tuple[Array, Array], Array]:
    places = np.round((xy - bounds[0]) / (bounds[1] - bounds[0]) * (_PIXELS - 1)).astype(int)
    visible = ((places >= 0) & (places < _PIXELS)).all(axis=1)
    return (places[visible, 1], places[visible, 0]), visible


def _telling_plane(data: Array, first_location: Array) -> Array:
    """Return the axis towards the strongest location, and the data's widest one across it."""
    centred = data - data.mean(axis=0)
    towards = normalize(first_location - data.mean(axis=0))
    across = np.linalg.svd(centred - np.outer(centred @ towards, towards), full_matrices=False)[2][
        0
    ]
    return np.column_stack([towards, across])


def _draw_projection(ax: Any, cloud: Cloud, project: Callable[[Array], Array]) -> None:
    bounds = padded_range(project(cloud.scene.landmarks))
    cloud.paint(ax, project, bounds)
    ax.set(xlim=bounds[:, 0], ylim=bounds[:, 1])
    paint_points(ax, cloud.scene, project)


def draw_projected(scene: Scene, ax: Any) -> Any:
    ax, embed = axes_for(ax, (6.2, 5.2)), scene.space._embed
    data = embed(scene.shown_data)
    plane = _telling_plane(data, embed(scene.locations)[0])
    _draw_projection(ax, Cloud(scene), lambda x: (embed(x) - data.mean(axis=0)) @ plane)
    name_axes(ax, "from the mean towards location 1", "widest direction across that")
    return finish(ax, scene)


def draw_rotations(scene: Scene, ax: Any) -> Any:
    """Rotation vectors about the mode, above a pole figure for each of the three body axes."""
    ax, cloud = axes_for(ax, (6.8, 7.6)), Cloud(scene)
    typical = scene.shown_data if scene.draws is None else scene.draws
    mode = Rotation.from_matrix(typical).mean()
    if scene.log_density is not None and len(scene.contour_levels()):
        tried = np.concatenate([mode.as_matrix()[None], typical])
        mode = Rotation.from_matrix(tried[np.argmax(scene.log_density(tried))])

    def turns(x: Array) -> Array:
        return (mode.inv() * Rotation.from_matrix(x)).as_rotvec(degrees=True)

    # Keep the two body axes along which the strongest location and the data stray most.
    stray = turns(scene.locations[:1])[0] ** 2 + np.mean(turns(scene.shown_data) ** 2, axis=0)
    kept = np.sort(np.argsort(stray)[1:])
    ax.set_axis_off()
    main = ax.inset_axes([0.08, 0.5, 0.84, 0.5])
    _draw_projection(main, cloud, lambda x: turns(x)[:, kept])
    name_axes(main, *(f"turn from the mode about body {'xyz'[axis]} (°)" for axis in kept))
    for axis in range(3):
        panel = ax.inset_axes([0.35 * axis, 0, 0.33, 0.31])
        net = net_for(scene.landmarks[:, :, axis], scene.compass)

        def poles(x: Array, axis: int = axis, net: Any = net) -> Array:
            return net.project(x[:, :, axis])

        cloud.paint(
            panel,
            poles,
            net.radius * np.array([[-1, -1], [1, 1]]),
            net.set_up(panel, labelled=False),
        )
        paint_points(panel, scene, poles, scale=0.5)
        panel.set_title(
            f"body {'xyz'[axis]}, to {np.degrees(net.angle):.3g}° from its mean", fontsize=8
        )
    finish(main, scene)
    return ax
