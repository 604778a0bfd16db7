"""The layers that every view is painted with, so that all figures read alike."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from manifoldtests._types import Array
from manifoldtests.plotting.scene import CONTOUR_SHARES, Scene, thinned

# ColorBrewer's red-blue scale, which the common kinds of colour blindness can read.
COLOURS = "RdBu_r"
MODEL_COLOUR = "#3d3d3d"

Mesh = tuple[Array, Array]

_LABEL_DIRECTIONS = np.exp(1j * np.radians([45, 135, -45, -135, 0, 90, 180, -90]))


def paint_surface(ax: Any, scene: Scene, mesh: Mesh, points: Array, clip: Any = None) -> None:
    """Paint the map and the model on a mesh whose nodes are `points` of the space."""
    shape = mesh[0].shape
    artists = paint_map(ax, scene, mesh, scene.z_at(points).reshape(shape))
    if scene.log_density is not None:
        with np.errstate(all="ignore"):
            heights = np.ma.masked_invalid(scene.log_density(points).reshape(shape))
        artists += paint_contours(ax, mesh, heights, scene.contour_levels())
    if clip is not None:
        for artist in artists:
            artist.set_clip_path(clip)


def paint_map(ax: Any, scene: Scene, mesh: Mesh, z: Array) -> list[Any]:
    levels = np.linspace(-scene.limit, scene.limit, 26)
    filled = ax.contourf(
        *mesh, z, levels, cmap=COLOURS, extend="both", transform=ax.transData, zorder=0.5
    )
    artists = [filled]
    for sign, style in ((1, "solid"), (-1, "dashed")):
        # A peak that falls between nodes must not show when no location of its sign is significant.
        if np.max(sign * scene.z) > scene.threshold and np.max(sign * z) > scene.threshold:
            outline = {"colors": "black", "linewidths": 1.5, "linestyles": style, "zorder": 4}
            artists.append(
                ax.contour(*mesh, sign * z, [scene.threshold], transform=ax.transData, **outline)
            )
    return artists


def paint_contours(ax: Any, mesh: Mesh, heights: Array, levels: Array) -> list[Any]:
    levels = levels[(levels > heights.min()) & (levels < heights.max())]
    if not len(levels):
        return []
    style = {"colors": MODEL_COLOUR, "linewidths": 0.7, "linestyles": "solid", "zorder": 2}
    return [ax.contour(*mesh, heights, levels, transform=ax.transData, **style)]


def paint_points(
    ax: Any, scene: Scene, project: Callable[[Array], Array], scale: float = 1.0
) -> None:
    """Draw the data and the numbered locations. `project` gives (n, 2) data coordinates."""
    xy = project(scene.shown_data)
    size, opacity = (
        np.clip(900 / len(xy), 1.5, 12) * scale,
        np.clip(18 / np.sqrt(len(xy)), 0.3, 0.8),
    )
    ax.scatter(*xy.T, size, "black", alpha=opacity, linewidths=0, transform=ax.transData, zorder=3)
    if scene.others is not None:
        crosses = {"marker": "x", "linewidths": 0.6, "alpha": opacity, "zorder": 3}
        ax.scatter(
            *project(thinned(scene.others)).T,
            1.5 * size,
            "black",
            transform=ax.transData,
            **crosses,
        )
    paint_locations(ax, scene, project(scene.locations), scale)


def paint_locations(ax: Any, scene: Scene, xy: Array, scale: float = 1.0) -> None:
    """Mark the locations, with each number on the side that is farthest from everything else."""
    ax.apply_aspect()
    marks = ax.transData.transform(xy) @ [1, 1j] * 72 / ax.figure.dpi
    inside = np.array(ax.bbox.extents) * 72 / ax.figure.dpi + [6, 6, -6, -6]
    taken = list(marks)
    for number, (place, mark, z) in enumerate(zip(xy, marks, scene.z, strict=True), 1):
        options = mark + np.concatenate([17 * _LABEL_DIRECTIONS, 30 * _LABEL_DIRECTIONS])
        room = np.minimum(np.abs(options[:, None] - np.array(taken)).min(axis=1), 16)
        visible = (inside[0] < options.real) & (options.real < inside[2])
        visible &= (inside[1] < options.imag) & (options.imag < inside[3])
        taken.append(options[np.argmax(room + 100 * visible)])
        offset, strong = taken[-1] - mark, abs(z) > scene.threshold
        ax.scatter(
            *place[:, None],
            30 * scale,
            "white",
            marker="^" if z > 0 else "v",
            edgecolors="black",
            linewidths=0.8,
            transform=ax.transData,
            zorder=6,
            clip_on=False,
        )
        ax.annotate(
            str(number),
            place,
            (offset.real, offset.imag),
            xycoords=ax.transData,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8 * scale**0.3,
            zorder=7,
            color="white" if strong else "black",
            annotation_clip=False,
            bbox={
                "boxstyle": "circle,pad=0.2",
                "facecolor": "black" if strong else "white",
                "linewidth": 0.6,
            },
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3},
        ).set_in_layout(False)


def finish(
    ax: Any,
    scene: Scene,
    *,
    curve: bool = False,
    title_pad: float = 8,
    legend_drop: float = 34,
    bar_gap: float = 0.05,
) -> Any:
    """Add the title, the colour scale and the key. `curve` is for views of one dimension."""
    ax.set_title(scene.title, fontsize=11, pad=title_pad, parse_math=False)
    scale = ScalarMappable(Normalize(-scene.limit, scene.limit), COLOURS)
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes([1 + bar_gap, 0.12, 0.035, 0.76]))
    bar.set_label(
        "z  (positive: more {} than {})".format(*scene.names), fontsize=9, parse_math=False
    )
    bar.ax.tick_params(labelsize=8)
    for sign, style in ((1, "solid"), (-1, "dashed")):
        bar.ax.axhline(sign * scene.threshold, color="black", linewidth=1.2, linestyle=style)
    partial = len(scene.shown_data) < len(scene.data) and not curve
    data = scene.names[0] + f" ({len(scene.shown_data):,} shown)" * partial
    keys: list[Any] = [
        Patch(color="0.7", label=data)
        if curve
        else Line2D([], [], color="black", marker=".", ls="", label=data)
    ]
    if scene.others is not None:
        mark: dict[str, Any] = (
            {"linewidth": 1.3} if curve else {"marker": "x", "markersize": 4, "ls": ""}
        )
        keys.append(Line2D([], [], color=MODEL_COLOUR, label=scene.names[1], **mark))
    if scene.log_density is not None:
        shares = ", ".join(f"{100 * share:g}" for share in CONTOUR_SHARES[::-1])
        label = "model" if curve or scene.draws is None else f"model ({shares}%)"
        if curve or len(scene.contour_levels()):
            keys.append(
                Line2D([], [], color=MODEL_COLOUR, linewidth=1.3 if curve else 0.7, label=label)
            )
    for sign, style, name in ((1, "solid", "excess"), (-1, "dashed", "deficit")):
        if np.max(sign * scene.z) > scene.threshold:
            keys.append(
                Line2D([], [], color="black", linewidth=1.5, ls=style, label=f"significant {name}")
            )
    legend = ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=legend_drop / 8,
        ncols=4,
        fontsize=8,
        frameon=False,
        columnspacing=1.2,
        handlelength=1.8,
    )
    for text in legend.texts:
        text.set_parse_math(False)
    return ax


def padded_range(values: Array, share: float = 0.12) -> Array:
    """Return the (2, columns) bounds of the values, with a margin."""
    low, high = values.min(axis=0), values.max(axis=0)
    margin = share * np.maximum(high - low, 1e-3 * np.max(high - low))
    return np.array([low - margin, high + margin])


def rectangular_mesh(bounds: Array, size: int = 90) -> tuple[Mesh, Array]:
    """Return a mesh over (2, 2) bounds, and its nodes as rows."""
    across, up = np.meshgrid(*np.linspace(bounds[0], bounds[1], size).T)
    return (across, up), np.column_stack([across.ravel(), up.ravel()])
