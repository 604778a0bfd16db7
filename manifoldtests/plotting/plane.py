"""Flat views: the torus in Ramachandran's manner, and domains of the plane."""

from typing import Any

import numpy as np
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MultipleLocator

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for, name_axes
from manifoldtests.plotting.layers import (
    finish,
    padded_range,
    paint_points,
    paint_surface,
    rectangular_mesh,
)
from manifoldtests.plotting.scene import Scene
from manifoldtests.spaces.ball import Ball
from manifoldtests.spaces.box import Box
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.polygon import Polygon
from manifoldtests.spaces.readable import column_labels
from manifoldtests.spaces.torus import wrap


def draw_torus(scene: Scene, ax: Any) -> Any:
    ax = axes_for(ax, (6.2, 5.4))
    centre = np.angle(np.exp(1j * scene.shown_data).mean(axis=0))
    bounds = np.degrees(centre + padded_range(wrap(scene.landmarks - centre)))
    if np.ptp(bounds, axis=0).max() > 150:
        centre, bounds = np.zeros(2), np.array([[-180, -180], [180, 180]])
        ax.xaxis.set_major_locator(MultipleLocator(90))
        ax.yaxis.set_major_locator(MultipleLocator(90))
    mesh, nodes = rectangular_mesh(bounds)
    paint_surface(ax, scene, mesh, np.radians(nodes))
    _set_window(ax, bounds)
    paint_points(ax, scene, lambda x: np.degrees(centre + wrap(x - centre)))
    name_axes(ax, *(f"{label} (°)" for label in column_labels(scene.space, scene.labels)))
    return finish(ax, scene)


def draw_plane(scene: Scene, ax: Any) -> Any:
    ax, space = axes_for(ax, (6.2, 5.4)), scene.space
    bounds, border = padded_range(scene.landmarks), None
    if isinstance(space, FlatDomain):
        box = space._bounding_box()
        # Show the whole domain, unless the data fill so little of it that they would be a dot.
        near = np.abs(box - bounds) < 3 * np.ptp(bounds, axis=0).max()
        bounds = np.where(near, box, bounds)
        border = PathPatch(
            _outline(space, padded_range(bounds, 1.0)), fill=False, linewidth=1, zorder=5
        )
        ax.add_artist(border)
    paint_surface(ax, scene, *rectangular_mesh(bounds), clip=border)
    _set_window(ax, padded_range(bounds, 0.03 if border else 0))
    ax.locator_params(nbins=6)
    paint_points(ax, scene, np.asarray)
    name_axes(ax, *column_labels(space, scene.labels))
    return finish(ax, scene)


def _set_window(ax: Any, bounds: Array) -> None:
    width, height = np.ptp(bounds, axis=0)
    ax.set(
        xlim=bounds[:, 0],
        ylim=bounds[:, 1],
        aspect="equal" if 0.25 < width / height < 4 else "auto",
    )


def _outline(space: FlatDomain, far: Array) -> Path:
    if isinstance(space, Ball):
        return Path.circle((space.center[0], space.center[1]), space.radius)
    if isinstance(space, Polygon):
        rings = space._rings()
    else:
        assert isinstance(space, Box)
        (left, bottom), (right, top) = np.clip(space._bounding_box(), *far)
        rings = [
            np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
        ]
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
