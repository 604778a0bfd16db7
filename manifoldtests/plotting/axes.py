"""Getting axes of the right kind."""

from typing import Any

import matplotlib.pyplot as plt


def axes_for(ax: Any, size: tuple[float, float], projection: str | None = None) -> Any:
    """Return `ax`, or new axes in its place if it has the wrong projection, or a new figure's."""
    if ax is None:
        return plt.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    if projection is None or ax.name == projection:
        return ax
    figure, slot, bounds = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if slot is None:
        return figure.add_axes(bounds, projection=projection)
    return figure.add_subplot(slot, projection=projection)


def name_axes(ax: Any, x_label: str, y_label: str) -> None:
    # Users' column names are text, even when they hold dollar signs.
    ax.set_xlabel(x_label, parse_math=False)
    ax.set_ylabel(y_label, parse_math=False)
