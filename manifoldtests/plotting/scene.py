"""What a misfit figure shows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.spaces.base import Space

# The model's contours enclose these shares of its probability.
CONTOUR_SHARES = (0.95, 0.8, 0.5)

_MOST_POINTS_DRAWN = 4000


def thinned(points: Array) -> Array:
    """Thin points evenly if more dots would only hide the map."""
    return points[:: -(-len(points) // _MOST_POINTS_DRAWN)]


@dataclass(frozen=True, kw_only=True)
class Scene:
    space: Space
    data: Array
    draws: Array | None
    """Points from the model, if it can be sampled."""
    log_density: Callable[[Array], Array] | None
    z_at: Callable[[Array], Array]
    threshold: float
    locations: Array
    z: Array
    labels: tuple[str, ...]
    title: str
    compass: bool
    others: Array | None = None
    """A second sample, which takes the place of the model."""
    names: tuple[str, str] = ("data", "the model")
    pole: Array | None = None
    """For axes, the centre of the hemisphere that they were put in."""

    @property
    def shown_data(self) -> Array:
        return thinned(self.data)

    @property
    def landmarks(self) -> Array:
        """The points that a view must have room for."""
        others = [] if self.others is None else [thinned(self.others)]
        return np.concatenate([self.shown_data, self.locations, *others])

    @property
    def limit(self) -> float:
        """The end of the colour scale."""
        return max(float(np.abs(self.z).max()), self.threshold)

    def contour_levels(self) -> Array:
        """The log-densities above which lie those shares of the model, or else of the data."""
        assert self.log_density is not None
        heights = self.log_density(self.shown_data if self.draws is None else self.draws)
        # A flat density has no contours.
        if np.ptp(heights) < 1e-9:
            return np.zeros(0)
        return np.unique(np.quantile(heights, 1 - np.array(CONTOUR_SHARES)))
