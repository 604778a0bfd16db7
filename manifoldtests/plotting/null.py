"""A test's null distribution."""

from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.plotting.axes import axes_for, name_axes


def draw_null(resampled: Array, statistic: float, title: str, ax: Any) -> Any:
    ax = axes_for(ax, (5.5, 3.4))
    bins = int(np.clip(np.sqrt(len(resampled)), 5, 50))
    ax.hist(resampled, bins=bins, color="0.72", label="under the null")
    ax.axvline(statistic, color="#b2182b", linewidth=2, label="observed")
    name_axes(ax, "statistic", "resamples")
    ax.set_title(title, fontsize=11, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax
