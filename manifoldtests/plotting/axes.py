"""Getting axes of the right kind, and lettering them for a journal's column."""

import textwrap
from typing import Any

# In inches: one column of 85 mm. Two panels fill a page's width.
PANEL = (3.35, 3.8)

# In points, as printed.
SMALL, NORMAL, LARGE = 7, 8, 8.5

_TITLE_WIDTH = 44


def new_figure(size: tuple[float, float]) -> Any:
    # The command draws without pyplot, which is slow to import.
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def slots_in(figure: Any, rows: int, columns: int) -> Any:
    return figure.add_gridspec(rows, columns, wspace=0.05, hspace=0.04)


def axes_for(ax: Any, size: tuple[float, float]) -> Any:
    return new_figure(size).add_subplot() if ax is None else ax


def with_projection(ax: Any, projection: str) -> Any:
    """Return `ax`, or new axes in its place if it has another projection."""
    if ax.name == projection:
        return ax
    figure, slot, bounds = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if slot is None:
        return figure.add_axes(bounds, projection=projection)
    return figure.add_subplot(slot, projection=projection)


def name_axes(ax: Any, x_label: str, y_label: str, size: float | None = None) -> None:
    # Users' column names are text, even when they hold dollar signs.
    style = {"parse_math": False} | ({} if size is None else {"fontsize": size})
    ax.set_xlabel(x_label, **style)
    ax.set_ylabel(y_label, **style)


def name_panel(ax: Any, x_label: str, y_label: str) -> None:
    name_axes(ax, shortened(x_label, 48), shortened(y_label, 44), NORMAL)
    ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(SMALL)


def shortened(text: str, width: int) -> str:
    """Cut out the middle, as names often differ only at their ends."""
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def entitle(ax: Any, title: str, pad: float = 6) -> None:
    """Break a long title after its colon if that is enough, and never within "p = 0.01"."""
    if len(title) > _TITLE_WIDTH and "\n" not in title:
        head, colon, tail = title.rpartition(": ")
        fits = colon and max(len(head), len(tail)) <= _TITLE_WIDTH
        lines = (
            [f"{head}:", tail]
            if fits
            else textwrap.wrap(title.replace(" = ", "\0"), _TITLE_WIDTH - 2)
        )
        title = "\n".join(lines).replace("\0", " = ")
    ax.set_title(title, fontsize=LARGE, pad=pad, y=1, parse_math=False)
