"""A panel's title, colour scale and key."""

from collections.abc import Sequence
from typing import Any

from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from manifoldtests.plotting.axes import SMALL, entitle, shortened
from manifoldtests.plotting.layers import COLOURS, MODEL_COLOUR, OUTLINES, kinds_of
from manifoldtests.plotting.scene import CONTOUR_SHARES, Scene


def symbol(label: str, marker: str = "o", face: str = "black", size: float = 3) -> Line2D:
    style: dict[str, Any] = {"mfc": face, "ms": size, "mew": 0.5, "ls": ""}
    return Line2D([], [], color="black", marker=marker, label=label, **style)


def line(label: str, **style: Any) -> Line2D:
    style.setdefault("color", MODEL_COLOUR)
    return Line2D([], [], label=label, **style)


def sample_names(scene: Scene) -> list[str]:
    return [shortened(name, 22) for name in scene.names]


def sample_keys(scene: Scene, shown: int | None = None) -> list[Any]:
    (first, second), shown = sample_names(scene), shown or len(scene.shown_data)
    keys = [symbol(first + f" ({shown:,} shown)" * (shown < scene.n))]
    return keys if scene.others is None else [*keys, symbol(second, "x")]


def model_keys(scene: Scene) -> list[Any]:
    shares = ", ".join(f"{100 * share:g}" for share in CONTOUR_SHARES[::-1])
    label = "model" if scene.draws is None else f"model ({shares}%)"
    return [line(label, linewidth=0.5)] if len(scene.contour_levels) else []


def finish(
    ax: Any,
    scene: Scene,
    keys: Sequence[Any],
    *,
    scales: Sequence[Any] = (),
    title_pad: float = 6,
    drop: float = 29,
    bar_gap: float = 0.04,
) -> Any:
    """Add the title, the scale and the key, which is `drop` points below the axes."""
    entitle(ax, scene.title, title_pad)
    scale = ScalarMappable(Normalize(-scene.limit, scene.limit), COLOURS)
    bar = ax.figure.colorbar(
        scale, cax=ax.inset_axes([1 + bar_gap, 0.15, 0.035, 0.7]), ticks=MaxNLocator(5)
    )
    first, second = (shortened(name, 12) for name in scene.names)
    label = f"z (red: more {first} than {second})"
    bar.set_label(label, fontsize=SMALL, labelpad=1, parse_math=False)
    bar.ax.tick_params(labelsize=SMALL, length=2, pad=1)
    bar.outline.set_linewidth(0.5)
    kinds = [kind for kind in OUTLINES if kind in kinds_of(scene)]
    outlines = [line(kind, color="black", **OUTLINES[kind]) for kind in kinds]
    add_key(ax, [*keys, *outlines, *scales], drop)
    return ax


def add_key(ax: Any, keys: Sequence[Any], drop: float) -> None:
    # Matplotlib would take a name that starts with an underscore for one to leave out.
    legend = ax.legend(
        keys,
        ["key"] * len(keys),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=drop / SMALL,
        ncols=2,
        fontsize=SMALL,
        frameon=False,
        borderpad=0,
        columnspacing=1,
        labelspacing=0.3,
        handlelength=1.7,
        handletextpad=0.5,
    )
    for text, key in zip(legend.texts, keys, strict=True):
        text.set(text=key.get_label(), parse_math=False)
