"""A space of more than two dimensions, seen through a projection.

Each place is coloured by the strongest z among the points that project near it, so no peak is
hidden behind a calmer layer. Beyond three dimensions every line of sight has such a peak, so the
colour compares the projected counts. The contours are those of the model's draws. An outline
goes round the points and draws in a location's region. Others lie in front of it and behind, so
the points that it counts are marked.
"""

from typing import Any

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter, grey_dilation, label
from scipy.spatial import ConvexHull

from manifoldtests._types import Array
from manifoldtests.plotting.key import model_keys, sample_keys, symbol
from manifoldtests.plotting.layers import (
    ACCENT,
    OUTLINES,
    kinds_of,
    paint_contours,
    paint_dots,
    paint_locations,
    paint_map,
    stronger,
)
from manifoldtests.plotting.scene import CONTOUR_SHARES, Convert, Scene, thinned

_PIXELS, _SPLAT, _BUMP = 90, 2.2, 4.0
_POINTS_MAPPED, _STEPS = 2000, 1500

# In pixels: the gap that parts an outline in two, as at a seam, and its margin about the points.
_GAP, _MARGIN = 20, 1.6


class Cloud:
    """The map's values at points spread through the data, the model and the peaks."""

    def __init__(self, scene: Scene) -> None:
        others = _about_locations(scene) if scene.reference is None else scene.reference
        mapped = [thinned(x, _POINTS_MAPPED) for x in (scene.shown_data, others)]
        self.scene, self.points = scene, np.concatenate([scene.locations, *mapped])
        self.z = scene.z_at(self.points)
        inside = scene.reach(scene.shown_data) <= 1
        self.counted: Array = inside.sum(axis=1) > 0
        self.data_within = [scene.shown_data[rows] for rows in inside.T]
        others = np.concatenate([scene.locations, others])
        self.others_within = [others[rows] for rows in scene.reach(others).T <= 1]

    def keys(self) -> list[Any]:
        scene = self.scene
        counted = [symbol("counted in an outline", face=ACCENT)] if self.counted.any() else []
        model = [] if scene.draws is None else model_keys(scene)
        return [*sample_keys(scene), *counted, *model]

    def paint(
        self, ax: Any, project: Convert, bounds: Array, clip: Any = None, scale: float = 1.0
    ) -> None:
        """`project` gives (n, 2) places, or (n, images, 2). `scale` is the panel's area."""
        scene = self.scene

        def places(x: Array) -> Array:
            return project(x).reshape(-1, 2)

        images = len(places(scene.locations[:1]))
        across, up = np.meshgrid(*np.linspace(bounds[0], bounds[1], _PIXELS).T)
        if scene.space.dim > 3 and scene.reference is not None:
            image = _excess(places(scene.shown_data), places(scene.reference), bounds)
        else:
            image = self._image(places(self.points), bounds)
        artists = [paint_map(ax, scene, (across, up), image.clip(-scene.limit, scene.limit))]
        if scene.draws is not None and len(scene.contour_levels):
            artists += _paint_density(ax, (across, up), _pixels(places(scene.draws), bounds)[0])
        for j, kind in enumerate(kinds_of(scene)):
            members = places(np.concatenate([self.data_within[j], self.others_within[j]]))
            # A piece of an excess that holds only the model's draws is left out.
            is_datum = np.arange(len(members)) < images * len(self.data_within[j])
            anchors = is_datum | (scene.z[j] < 0)
            style = {"color": "black", "zorder": 4, "gid": "outline"} | OUTLINES[kind]
            style["linewidth"] *= scale**0.25
            for ring in _rings(members, anchors, bounds, _MARGIN / scale**0.4):
                artists += ax.plot(*ring.T, scalex=False, scaley=False, **style)
        for artist in artists if clip is not None else ():
            artist.set_clip_path(clip)
        dots = places(scene.shown_data)
        counted, crowd = self.counted.repeat(images), int(len(dots) / scale)
        paint_dots(ax, dots[~counted], crowd)
        paint_dots(ax, dots[counted], crowd, facecolor=ACCENT, gid="counted")
        if scene.others is not None:
            paint_dots(ax, places(thinned(scene.others)), crowd, marker="x")
        marks = places(scene.locations).reshape(-1, images, 2)
        central = np.linalg.norm(marks - bounds.mean(axis=0), axis=2).argmin(axis=1)
        paint_locations(ax, scene, marks[np.arange(len(marks)), central], dots)

    def _image(self, xy: Array, bounds: Array) -> Array:
        pixels, visible = _pixels(xy, bounds)
        z, parabola = self.z.repeat(len(xy) // len(self.z)), np.arange(-9, 10) ** 2 / _SPLAT**2 / 2
        strongest = []
        for sign in (1, -1):
            image = np.full((_PIXELS, _PIXELS), 1e-9)
            np.maximum.at(image, pixels, sign * z[visible])
            # In logarithms, a dilation by a parabola spreads each value as a Gaussian bump.
            logs = np.log(image)
            for structure in (-parabola[None], -parabola[:, None]):
                logs = grey_dilation(logs, structure=structure, mode="nearest")
            strongest.append(sign * gaussian_filter(np.exp(logs), 1.0))
        return stronger(strongest)


def _about_locations(scene: Scene) -> Array:
    """Without draws, only steps from the locations can show a place that has no data."""
    rng, space = np.random.default_rng(0), scene.space
    spread = np.linalg.norm(space._embed(scene.shown_data).std(axis=0)) / np.sqrt(space.dim)
    origins = rng.choice(scene.locations, _STEPS)
    nearby = space._random_step(origins, spread * rng.uniform(0.05, 0.5, _STEPS), rng)
    return np.concatenate([scene.locations, nearby[space._interior(nearby)]])


def _pixels(xy: Array, bounds: Array) -> tuple[tuple[Array, Array], Array]:
    places = np.round((xy - bounds[0]) / (bounds[1] - bounds[0]) * (_PIXELS - 1))
    visible = ((places >= 0) & (places < _PIXELS)).all(axis=1)
    across, up = places[visible].astype(int).T
    return (up, across), visible


def _excess(data: Array, reference: Array, bounds: Array) -> Array:
    """Return the smoothed count of projected data less the reference's, in standard deviations."""

    def smoothed(xy: Array, width: float) -> Array:
        counts = np.zeros((_PIXELS, _PIXELS))
        np.add.at(counts, _pixels(xy, bounds)[0], len(data) / len(xy))
        return 2 * np.pi * width**2 * gaussian_filter(counts, width, mode="constant")

    variances = smoothed(reference, _BUMP / 2**0.5) * (1 + len(data) / len(reference))
    return (smoothed(data, _BUMP) - smoothed(reference, _BUMP)) / np.sqrt(variances + 0.5)


def _paint_density(ax: Any, mesh: tuple[Array, Array], pixels: tuple[Array, Array]) -> list[Any]:
    if not len(pixels[0]):
        return []
    counts = np.zeros((_PIXELS, _PIXELS))
    np.add.at(counts, pixels, 1)
    # Each way has its own smoothing, so that a thin model is not drawn wider than it is.
    heights = gaussian_filter(counts, np.clip(0.3 * np.std(pixels, axis=1), 0.7, 4.5))
    levels = np.unique(np.quantile(heights[pixels], 1 - np.array(CONTOUR_SHARES)))
    return paint_contours(ax, mesh, heights, levels)


def _rings(xy: Array, anchors: Array, bounds: Array, margin: float) -> list[Array]:
    """Return a closed, convex line about each separate group of places that has an anchor."""
    pixels, visible = _pixels(xy, bounds)
    occupied = np.zeros((_PIXELS, _PIXELS), bool)
    occupied[pixels] = True
    groups = label(binary_dilation(occupied, iterations=_GAP // 2))[0][pixels]
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    disc = margin / _PIXELS * np.column_stack([np.cos(turns), np.sin(turns)])
    shares, rings = (xy[visible] - bounds[0]) / np.ptp(bounds, axis=0), []
    for group in np.unique(groups[anchors[visible]]):
        widened = (shares[groups == group, None] + disc).reshape(-1, 2)
        corners = ConvexHull(widened).vertices
        rings.append(bounds[0] + widened[np.append(corners, corners[0])] * np.ptp(bounds, axis=0))
    return rings
