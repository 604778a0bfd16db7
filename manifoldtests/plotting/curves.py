"""Views of one dimension: a rose for angles, and a histogram for the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from scipy.ndimage import find_objects, label

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for, name_axes
from manifoldtests.plotting.layers import (
    COLOURS,
    MODEL_COLOUR,
    finish,
    padded_range,
    paint_locations,
)
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.readable import column_labels
from manifoldtests.spaces.simplex import Simplex
from manifoldtests.spaces.torus import wrap

_NODES = 720

Convert = Callable[[Array], Array]


def draw_curve(scene: Scene, ax: Any) -> Any:
    space, name = scene.space, column_labels(scene.space, scene.labels)[0]
    if isinstance(space, Simplex):
        bounds = np.clip(padded_range(scene.landmarks[:, 0]), 1e-4, 1 - 1e-4)
        return _draw_line(
            scene, ax, bounds, lambda x: x[:, 0], lambda t: np.column_stack([t, 1 - t]), name
        )
    if not (space._homogeneous or space._point_shape == (2,)):
        bounds = padded_range(scene.landmarks[:, 0])
        if isinstance(space, FlatDomain):
            bounds = np.clip(bounds, *space._bounding_box())
        return _draw_line(scene, ax, bounds, np.ravel, lambda t: t[:, None], name)
    centre = np.angle(np.exp(1j * space._to_coordinates(scene.shown_data)).mean())

    def to_degrees(x: Array) -> Array:
        return np.degrees(centre + wrap(space._to_coordinates(x)[:, 0] - centre))

    bounds = padded_range(to_degrees(scene.landmarks))
    if np.ptp(bounds) > 100 and space._homogeneous:
        return _draw_rose(scene, axes_for(ax, (6.2, 5.5), "polar"))
    name = f"{name if space._point_shape == () else 'angle'} (°)"
    return _draw_line(
        scene,
        ax,
        bounds,
        to_degrees,
        lambda t: space._from_coordinates(np.radians(t)[:, None]),
        name,
    )


def _profile(scene: Scene, edges: Array, points: Array) -> tuple[Array, Array]:
    """Return z and the model's density in the cells between the edges."""
    density = np.full(len(points), np.nan)
    if scene.log_density is not None:
        with np.errstate(all="ignore"):
            heights = np.where(scene.space._interior(points), scene.log_density(points), -np.inf)
        masses = np.exp(heights - np.nanmax(heights))
        density = masses / np.nansum(masses * np.diff(edges))
    return scene.z_at(points), density


def _paint_band(ax: Any, scene: Scene, edges: Array, z: Array, low: float, high: float) -> None:
    """Colour a band by z, and outline its significant stretches."""
    scale = Normalize(-scene.limit, scene.limit)
    ax.pcolormesh(edges, [low, high], z[None], cmap=COLOURS, norm=scale, rasterized=True)
    for sign, style in ((1, "solid"), (-1, "dashed")):
        if np.max(sign * scene.z) > scene.threshold:
            for (run,) in find_objects(label(sign * z > scene.threshold)[0]):
                arc = edges[run.start : run.stop + 1]
                ax.fill_between(
                    arc,
                    low,
                    high,
                    facecolor="none",
                    edgecolor="black",
                    linewidth=1.5,
                    linestyle=style,
                    zorder=4,
                )


def _draw_line(
    scene: Scene, ax: Any, bounds: Array, to_line: Convert, to_points: Convert, name: str
) -> Any:
    ax, edges = axes_for(ax, (6.6, 4.2)), np.linspace(bounds[0], bounds[1], _NODES + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    z, density = _profile(scene, edges, to_points(middles))
    bins = np.linspace(bounds[0], bounds[1], int(np.clip(1.5 * np.sqrt(len(scene.data)), 10, 60)))
    top = 1.25 * ax.hist(to_line(scene.data), bins, density=True, color="0.7")[0].max()
    if scene.others is not None:
        second = ax.hist(
            to_line(scene.others), bins, density=True, histtype="step", color=MODEL_COLOUR
        )
        top = max(top, 1.25 * second[0].max())
    ax.plot(middles, density, color=MODEL_COLOUR, linewidth=1.3)
    _paint_band(ax, scene, edges, z, -0.14 * top, -0.02 * top)
    ax.set(xlim=bounds, ylim=(-0.15 * top, top))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    paint_locations(
        ax, scene, np.column_stack([to_line(scene.locations), np.full(len(scene.z), -0.08 * top)])
    )
    name_axes(ax, name, "density")
    return finish(ax, scene, curve=True, bar_gap=0.03)


def _draw_rose(scene: Scene, ax: Any) -> Any:
    """Radii are square roots of densities, so that areas are probabilities."""
    space = scene.space
    angles, peaks = (
        space._to_coordinates(x)[:, 0] % (2 * np.pi) for x in (scene.data, scene.locations)
    )
    # The band is cut where the map is weakest, so that no outline is cut with it.
    ring = np.linspace(0, 2 * np.pi, 73)
    start = ring[np.abs(scene.z_at(space._from_coordinates(ring[:, None]))).argmin()]
    edges = start + np.linspace(0, 2 * np.pi, _NODES + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    z, density = _profile(scene, edges, space._from_coordinates(middles[:, None]))
    width = 2 * np.pi / _rose_sectors(angles)
    radii = _sector_radii(angles, width)
    if scene.others is not None:
        second = _sector_radii(space._to_coordinates(scene.others)[:, 0], width)
        density = second[_sector_of(middles, width)] ** 2
    top = 1.04 * np.nanmax(np.append(radii, np.sqrt(density)))
    ax.grid(False)
    ax.bar(
        width * np.arange(len(radii)), radii, width, color="0.7", edgecolor="white", linewidth=0.5
    )
    ax.plot(
        np.append(middles, middles[0]),
        np.sqrt(np.append(density, density[0])),
        color=MODEL_COLOUR,
        linewidth=1.3,
    )
    _paint_band(ax, scene, edges, z, top, 1.17 * top)
    ax.set(ylim=(0, 1.18 * top), xlim=(0, 2 * np.pi), yticks=[])
    if scene.compass:
        ax.set(theta_zero_location="N", theta_direction=-1)
    ax.tick_params(labelsize=8)
    paint_locations(ax, scene, np.column_stack([peaks, np.full(len(peaks), 1.085 * top)]))
    return finish(ax, scene, curve=True, legend_drop=20, bar_gap=0.13)


def _sector_of(angles: Array, width: float) -> Array:
    return np.floor(angles / width + 0.4999).astype(int) % round(2 * np.pi / width)


def _sector_radii(angles: Array, width: float) -> Array:
    counts = np.bincount(_sector_of(angles, width), minlength=round(2 * np.pi / width))
    return np.sqrt(counts / len(angles) / width)


def _rose_sectors(angles: Array) -> int:
    """Sectors must match a coarse rounding grid, or some would hold twice the values of others."""
    for count in (8, 12, 16, 18, 24, 36):
        if abs(np.exp(1j * count * angles).mean()) > 0.999:
            return count
    return 18 if len(angles) < 150 else 36
