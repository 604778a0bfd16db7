"""The rose, which is also a wind rose, a 24-hour dial and a year's dial."""

from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from manifoldtests._types import Array
from manifoldtests.plotting.axes import SMALL, with_projection
from manifoldtests.plotting.curves import (
    BAR_COLOUR,
    CURVE,
    NODES,
    curve_keys,
    model_masses,
    paint_band,
)
from manifoldtests.plotting.dials import TURN, Dial, full_turn, rim_marks
from manifoldtests.plotting.key import finish, line
from manifoldtests.plotting.layers import paint_locations
from manifoldtests.plotting.scene import Habit, Scene

_GRID: dict[str, Any] = {"color": "0.6", "linewidth": 0.35, "zorder": 1.5}
_RIM = 1.15
_RINGS = (0.8, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002)


def draw_rose(scene: Scene, ax: Any) -> Any:
    """Radii are square roots of the sectors' shares, so that areas are frequencies."""
    ax, dial, habit = with_projection(ax, "polar"), Dial.of(scene), scene.habit
    samples = [dial.angles(x) for x in (scene.data, scene.others) if x is not None]
    count, start = _sectors(np.concatenate(samples), dial.repeats, habit)
    width = TURN / count

    def sector_of(angles: Array) -> Array:
        return np.floor((angles - start) / width + 1e-6).astype(int) % (count // dial.repeats)

    shares = [np.bincount(sector_of(x), minlength=count // dial.repeats) / len(x) for x in samples]
    # The band is cut far from the locations, so that no outline is cut with it.
    ring = np.linspace(0, TURN, 73)
    cut = ring[scene.reach(dial.points(ring)).min(axis=1).argmax()]
    edges = cut + np.linspace(0, TURN, NODES + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    points = dial.points(middles)
    curve = model_masses(scene, points) * dial.repeats * NODES / count
    curve = curve if scene.others is None else shares[1][sector_of(middles)]
    top = 1.04 * np.sqrt(np.nanmax(np.append(shares[0], curve)))
    ax.grid(False)
    ax.bar(
        start + width * (np.arange(count) + 0.5),
        np.sqrt(np.tile(shares[0], dial.repeats)),
        width,
        color=BAR_COLOUR,
        edgecolor="white",
        linewidth=0.3,
    )
    ax.plot(np.append(middles, middles[0] + TURN), np.sqrt(np.append(curve, curve[0])), **CURVE)
    paint_band(ax, scene, edges, points, top, (_RIM - 0.01) * top)
    ax.set(ylim=(0, _RIM * top), xlim=(0, TURN), yticks=[])
    if habit.bearings == "compass":
        ax.set(theta_zero_location="N", theta_direction=-1)
    _paint_scales(ax, habit, top, middles, np.fmax(shares[0][sector_of(middles)], curve))
    places = np.column_stack([dial.angles(scene.locations), np.full(len(scene.z), 1.07 * top)])
    rim = np.column_stack([np.repeat(ring, 9), np.tile(np.linspace(1, 1.4, 9) * top, len(ring))])
    paint_locations(ax, scene, places, rim)
    scales = [line(f"share per {_span(habit, count)}", **_GRID)]
    gap = 0.21 if habit.unit == "hours" else 0.17
    return finish(ax, scene, curve_keys(scene), scales=scales, title_pad=21, drop=19, bar_gap=gap)


def _paint_scales(ax: Any, habit: Habit, top: float, angles: Array, filled: Array) -> None:
    """Draw the spokes and the rings of frequency, which are numbered where the rose is emptiest."""
    spokes, places, texts = rim_marks(habit)
    ax.vlines(spokes, 0, top, **_GRID)
    ax.set_xticks(places % TURN, texts)
    ax.tick_params(labelsize=SMALL, pad=2 if habit.unit == "hours" else 0)
    ax.spines["polar"].set_linewidth(0.6)
    # Labels that are stacked up the page keep apart, where in a row they would touch.
    upright = (0 if habit.bearings == "compass" else TURN / 4) + np.radians([22, -22, 158, 202])
    crowding = np.exp(8 * np.cos(upright[:, None] - angles)) @ filled
    outer = np.inf
    for share in _RINGS:
        if not 0.25 * top < np.sqrt(share) < min(0.96 * top, outer - 0.17 * top):
            continue
        outer = np.sqrt(share)
        ax.plot(angles, np.full(len(angles), np.sqrt(share)), **_GRID)
        ax.text(
            upright[crowding.argmin()],
            np.sqrt(share),
            f"{100 * share:g}%",
            fontsize=SMALL - 0.5,
            ha="center",
            va="center",
            zorder=5,
            path_effects=[withStroke(linewidth=1.5, foreground="white")],
        )


def _sectors(angles: Array, repeats: int, habit: Habit) -> tuple[int, float]:
    """Return the number of sectors in a turn, and where one starts.

    They must match a coarse rounding grid, or some would hold twice the values of others.
    """
    for count in (8, 12, 16, 18, 24, 32, 36, 48, 52):
        phase = np.exp(1j * count * angles).mean()
        if abs(phase) > 0.999 and count % repeats == 0:
            return count, (float(np.angle(phase)) - np.pi) / count
    is_tight = abs(np.exp(1j * repeats * angles).mean()) > 0.9
    if habit.unit == "days":
        count, start = 73 if is_tight else 24, np.pi / 365
    elif habit.unit == "hours":
        count, start = 48 if is_tight else 24, 0.0
    else:
        count = 72 if is_tight else 18 if len(angles) * repeats < 150 else 36
        start = -np.pi / count
    return count + -count % repeats, start


def _span(habit: Habit, count: int) -> str:
    size = full_turn(habit) / count
    if habit.unit == "hours":
        return "hour" if count == 24 else f"{60 * size:.3g} min"
    return (
        f"{size:.0f} days"
        if habit.unit == "days"
        else f"{size:.4g}" + "°" * (habit.unit == "degrees")
    )
