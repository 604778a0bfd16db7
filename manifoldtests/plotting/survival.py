"""A survival curve against its model, with the witness beneath."""

from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for, name_axes


def draw_survival(
    estimate: tuple[Array, Array],
    censored: Array,
    model: tuple[Array, Array, Array],
    title: str,
    label: str,
    ax: Any,
) -> Any:
    """`model` holds a grid of times, the survival at them, and z in the cells between."""
    ax = axes_for(ax, (6.4, 5.4))
    ax.set_axis_off()
    top = ax.inset_axes([0, 0.36, 1, 0.64])
    bottom = ax.inset_axes([0, 0, 1, 0.3], sharex=top)
    (times, survival), (grid, expected, z) = estimate, model
    top.step(
        [0, *times],
        [1, *survival],
        where="post",
        color="black",
        linewidth=1.2,
        label="Kaplan-Meier",
    )
    if 0 < len(censored) <= 500:
        top.plot(
            censored,
            survival[np.searchsorted(times, censored)],
            "k|",
            markersize=5,
            label="censored",
        )
    top.plot(grid, expected, color="#2166ac", linewidth=1.6, linestyle="--", label="model")
    top.set(xlim=(0, grid[-1] * 1.01), ylim=(0, 1.03), ylabel="survival")
    top.tick_params(labelbottom=False)
    top.set_title(title, fontsize=11, parse_math=False)
    top.legend(frameon=False, fontsize=9)
    middles = (grid[1:] + grid[:-1]) / 2
    for part, colour in ((np.maximum(z, 0), "#d6604d"), (np.minimum(z, 0), "#4393c3")):
        bottom.fill_between(middles, part, color=colour, linewidth=0)
    bottom.axhline(0, color="black", linewidth=0.6)
    bottom.set_ylim(np.array([-1.1, 1.1]) * max(np.abs(z).max(), 3))
    name_axes(bottom, label, "excess of events (z)")
    return ax
