"""The quantile plot of how rare each point is under the model, which shows its tails."""

from typing import Any

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from manifoldtests.plotting.axes import entitle, name_panel
from manifoldtests.plotting.key import add_key, line, symbol
from manifoldtests.plotting.layers import MODEL_COLOUR, paint_dots
from manifoldtests.plotting.scene import Scene

_BAND_COLOUR = "0.85"

# In powers of ten above the expected values. One wild point must not flatten all the others.
_MOST_ROOM = 4.0


def draw_quantiles(scene: Scene, ax: Any) -> Any:
    """Surprises are drawn as odds: a point is 1 in 100 if the model has 1% further out."""
    if (quantiles := scene.quantiles) is None:
        raise ValueError(
            "There is no quantile plot here. It takes a model that can be sampled, and whose "
            "density is not flat."
        )
    expected, observed = quantiles.expected / np.log(10), quantiles.observed / np.log(10)
    right = 1.04 * expected.max()
    top = 1.04 * np.clip(observed.max(), 1.25 * right, right + _MOST_ROOM)
    sampled = f" (a sample of {quantiles.n:,})" * (quantiles.n < scene.n)
    keys: list[Any] = [symbol("data" + sampled), line("model", linewidth=0.8)]
    if quantiles.band is None:
        keys.append(Patch(color="none", label="no band: rows are dependent"))
    else:
        band = quantiles.band / np.log(10)
        ax.fill_between(expected, *band, color=_BAND_COLOUR, linewidth=0)
        keys.append(Patch(color=_BAND_COLOUR, label="pointwise 95% band (approx.)"))
    ax.plot([0, right], [0, right], color=MODEL_COLOUR, linewidth=0.8)
    beyond = observed > top
    paint_dots(ax, np.column_stack([expected, observed])[~beyond], min(len(expected), 100))
    if beyond.any():
        ax.plot(expected[beyond], np.full(beyond.sum(), top), "k^", markersize=3.5, clip_on=False)
        keys.append(symbol("off the scale", "^", size=3.5))
    for axis, end in ((ax.xaxis, right), (ax.yaxis, top)):
        powers = map(round, MaxNLocator(5, integer=True).tick_values(0, max(end, 1)))
        odds = [10**power for power in powers] if end > 2.5 else [1, 3, 10, 30, 100, 300]
        axis.set_ticks(np.log10(np.array(odds, float)), list(map(_written, odds)))
    ax.set(xlim=(0, right), ylim=(0, top), box_aspect=1)
    ax.spines[["top", "right"]].set_visible(False)
    name_panel(ax, "expected rarity (1 in …)", "each point's rarity under the model (1 in …)")
    hint = (
        "how far out the points lie" if quantiles.band is None else "above the band is too far out"
    )
    entitle(ax, f"Tails: {hint}")
    add_key(ax, keys, 29)
    return ax


def _written(odds: int) -> str:
    raised = str(len(str(odds)) - 1).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return str(odds) if odds <= 1000 else f"10{raised}"
