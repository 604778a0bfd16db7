"""The layers that every view is painted with, so that all figures read alike."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.patheffects import Normal, Stroke

from manifoldtests._types import Array
from manifoldtests.plotting.axes import SMALL
from manifoldtests.plotting.scene import Convert, Scene, thinned

# ColorBrewer's red-blue scale, which the common kinds of colour blindness can read, without the
# ends that are too dark for black dots. The accent is Okabe and Ito's yellow.
COLOURS = ListedColormap(colormaps["RdBu_r"](np.linspace(0.14, 0.86, 255)))
MODEL_COLOUR, ACCENT = "#3d3d3d", "#f0e442"

OUTLINES: dict[str, dict[str, Any]] = {
    "significant excess": {"linewidth": 1.2, "linestyle": "solid"},
    "significant deficit": {"linewidth": 1.2, "linestyle": (0, (3, 1.5))},
    "not significant": {"linewidth": 0.9, "linestyle": (0, (1, 1.5))},
}

# What lies on a net's far hemisphere is hollow, like its points.
HOLLOW = [Stroke(linewidth=2, foreground="black"), Normal()]

# An outline must show against a crowd of dots.
_CLEAR = [Stroke(linewidth=2, foreground="white", alpha=0.8), Normal()]

Mesh = tuple[Array, Array]
Sheet = Callable[[int], tuple[Mesh, Array]]
"""From a number of nodes a side, to a mesh on the page and the points of the space at its nodes."""

# The map costs a pass over the data for each node, and the outlines next to nothing.
_NODES_OF_MAP, _NODES_OF_MODEL, _NODES_OF_OUTLINES = 56, 100, 240

_LABEL_DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 0, 90, 180, -90]))


def kinds_of(scene: Scene) -> list[str]:
    """Return each location's entry in `OUTLINES`."""
    return [list(OUTLINES)[int(z < 0) if abs(z) > scene.threshold else 2] for z in scene.z]


def paint_surface(
    ax: Any, scene: Scene, near: Sheet | None, far: Sheet | None = None, clip: Any = None
) -> None:
    """Paint the map, the model and the outlines. Of two sheets, the stronger z shows."""
    sheets = [(sheet, sheet is far) for sheet in (near, far) if sheet is not None]
    artists, maps = [], []
    for sheet, is_far in sheets:
        coarse, points = sheet(_NODES_OF_MAP)
        maps.append(scene.z_at(points).reshape(coarse[0].shape))
        if scene.log_density is not None and len(scene.contour_levels):
            mesh, points = sheet(_NODES_OF_MODEL)
            with np.errstate(all="ignore"):
                heights = np.ma.masked_invalid(scene.log_density(points).reshape(mesh[0].shape))
            style = "dashed" if is_far and near else "solid"
            artists += paint_contours(ax, mesh, heights, scene.contour_levels, style)
        mesh, points = sheet(_NODES_OF_OUTLINES)
        for reach, kind in zip(scene.reach(points).T, kinds_of(scene), strict=True):
            artists += _paint_outline(ax, mesh, reach, kind, is_far and near is not None)
    artists.append(paint_map(ax, scene, coarse, stronger(maps)))
    for artist in artists if clip is not None else ():
        artist.set_clip_path(clip)


def stronger(maps: Sequence[Array]) -> Array:
    """Blend by cubes, which lets the strongest show and leaves no seam between them."""
    return np.cbrt(np.maximum(np.max(maps, 0), 0) ** 3 + np.minimum(np.min(maps, 0), 0) ** 3)


def paint_map(ax: Any, scene: Scene, mesh: Mesh, z: Array) -> Any:
    levels = np.linspace(-scene.limit, scene.limit, 26)
    style = {"cmap": COLOURS, "extend": "both", "zorder": 0.5}
    return ax.contourf(*mesh, z, levels, transform=ax.transData, **style)


def paint_contours(
    ax: Any, mesh: Mesh, heights: Array, levels: Array, dashes: str = "solid"
) -> list[Any]:
    levels = levels[(levels > heights.min()) & (levels < heights.max())]
    if not len(levels):
        return []
    style = {"colors": MODEL_COLOUR, "linewidths": 0.5, "linestyles": dashes, "zorder": 2}
    return [ax.contour(*mesh, heights, levels, transform=ax.transData, **style)]


def _paint_outline(ax: Any, mesh: Mesh, reach: Array, kind: str, hollow: bool) -> list[Any]:
    if not reach.min() < 1 < reach.max():
        return []
    # Squares are smooth at the location, and so interpolate better.
    heights = np.square(reach).reshape(mesh[0].shape)
    lines = ax.contour(*mesh, heights, [1], colors="black", transform=ax.transData, zorder=4)
    lines.set(gid="outline", path_effects=_CLEAR, **OUTLINES[kind])
    if hollow:
        lines.set(edgecolor="white", linewidth=0.8, path_effects=HOLLOW)
    return [lines]


def paint_dots(ax: Any, xy: Array, crowd: int, **style: Any) -> None:
    """The more points there are in all, the smaller and fainter each is."""
    size, opacity = np.clip(500 / crowd, 1.2, 8), np.clip(20 / np.sqrt(crowd), 0.35, 0.9)
    usual = {"s": size, "color": "black", "alpha": opacity, "linewidths": 0, "zorder": 3}
    if "facecolor" in style:
        usual |= {"s": max(size, 4), "linewidths": 0.5 if size > 4 else 0.35, "alpha": 1}
    if "marker" in style:
        usual |= {"s": max(1.3 * size, 5), "linewidths": 0.5}
    ax.scatter(*xy.T, transform=ax.transData, clip_on=False, **usual | style)


def paint_points(ax: Any, scene: Scene, project: Convert) -> None:
    """Draw the samples and number the locations. `project` gives (n, 2) data coordinates."""
    xy = project(scene.shown_data)
    paint_dots(ax, xy, len(xy))
    if scene.others is not None:
        paint_dots(ax, project(thinned(scene.others)), len(xy), marker="x")
    paint_locations(ax, scene, project(scene.locations), xy)


def paint_locations(ax: Any, scene: Scene, xy: Array, dots: Array | None = None) -> None:
    """Number the locations, each on the side where it hides the least."""
    ax.apply_aspect()

    def on_page(places: Array) -> Array:
        return ax.transData.transform(places) @ [1, 1j] * 72 / ax.figure.dpi

    marks, spots = on_page(xy), np.zeros(0) if dots is None else on_page(dots)
    inside = np.array(ax.bbox.extents) * 72 / ax.figure.dpi + [6, 6, -6, -6]
    # The numbers keep off the labels of a graticule too.
    taken = [
        *marks,
        *(on_page(np.array(t.xy)) + complex(*t.xyann) for t in ax.texts if hasattr(t, "xy")),
    ]
    for number, (place, mark, z) in enumerate(zip(xy, marks, scene.z, strict=True), 1):
        options = mark + np.concatenate([length * _LABEL_DIRECTIONS for length in (15, 23, 32)])
        room = np.minimum(np.abs(options[:, None] - np.array(taken)).min(axis=1), 14)
        hidden = np.log1p(np.sum(np.abs(options[:, None] - spots) < 8, axis=1))
        visible = (inside[0] < options.real) & (options.real < inside[2])
        visible &= (inside[1] < options.imag) & (options.imag < inside[3])
        merit = 3 * room + 100 * visible - hidden - 0.05 * np.abs(options - mark)
        taken.append(options[np.argmax(merit)])
        offset, strong = taken[-1] - mark, abs(z) > scene.threshold
        ax.annotate(
            str(number),
            place,
            (offset.real, offset.imag),
            xycoords=ax.transData,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL,
            zorder=7,
            color="white" if strong else "black",
            annotation_clip=False,
            bbox={"boxstyle": "circle,pad=0.15", "fc": "black" if strong else "white", "lw": 0.5},
            arrowprops={"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0},
        ).set_in_layout(False)


def padded_range(values: Array, share: float = 0.12) -> Array:
    """Return the (2, columns) bounds of the values, with a margin."""
    low, high = values.min(axis=0), values.max(axis=0)
    spans = high - low
    margin = share * np.where(spans > 0, spans, 1e-3 * np.max(spans) or 1e-3)
    return np.array([low - margin, high + margin])


def flat_sheet(bounds: Array, to_points: Convert, focus: Array) -> Sheet:
    """Return a sheet over (2, 2) bounds, with more nodes where the places in `focus` huddle."""
    close = np.clip(padded_range(np.quantile(focus, [0.03, 0.97], axis=0), 0.6), *bounds)

    def nodes(wide: Array, narrow: Array, size: int) -> Array:
        if np.ptp(narrow) > 0.6 * np.ptp(wide):
            return np.linspace(wide[0], wide[1], size)
        outer, inner = (np.linspace(a, b, int(0.7 * size)) for a, b in (wide, narrow))
        return np.union1d(outer[(outer < narrow[0]) | (outer > narrow[1])], inner)

    def sheet(size: int) -> tuple[Mesh, Array]:
        across, up = np.meshgrid(*(nodes(bounds[:, j], close[:, j], size) for j in (0, 1)))
        return (across, up), to_points(np.column_stack([across.ravel(), up.ravel()]))

    return sheet
