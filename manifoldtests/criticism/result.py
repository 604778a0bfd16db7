"""The result of criticising a model."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from manifoldtests._types import Array
from manifoldtests.criticism.count_map import CountMap
from manifoldtests.criticism.stein_map import MisfitMap
from manifoldtests.results.located import LocationsResult


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Criticism(LocationsResult):
    """Where a model fails. `statistic` is the largest |z| among the places first tried.

    Attributes
    ----------
    locations
        The map's distinct peaks and troughs, strongest first.
    z
        The map at each. Positive means more data than the model expects.
    significant
        Whether |z| exceeds `threshold`. Some location does exactly when `pvalue` ≤ `alpha`.
    alpha, threshold
        The family-wise level, and the |z| that it asks for.
    """

    z: Array
    significant: Array
    alpha: float
    threshold: float
    _map: CountMap | MisfitMap = field(compare=False)
    _observed: Array

    def map(self, points: ArrayLike) -> Array:
        """Return z at any points of the space."""
        return self._map(self._space.validate(points))

    def plot(self, ax: Any = None, *, compass: bool = False) -> Any:
        """Draw the data, the model's contours, the map and the locations. Return the main axes.

        `compass` draws angles clockwise from north, and unit vectors as (north, east, down).
        Circles and triangles need special axes, which take the place of an ordinary `ax`.
        """
        from manifoldtests.plotting.scene import Scene
        from manifoldtests.plotting.views import draw

        scene = Scene(
            space=self._space,
            data=self._observed,
            draws=self._map.draws,
            log_density=self.model._log_density if self.model._has_log_density else None,
            z_at=self._map,
            threshold=self.threshold,
            locations=self.locations,
            z=self.z,
            labels=self._labels,
            title=f"{self.model._family_name}, n = {self.n:,}: p = {self.pvalue:.3g}",
            compass=compass,
        )
        return draw(scene, ax)

    def to_dict(self) -> dict[str, Any]:
        marks = {"z": self.z.tolist(), "significant": self.significant.tolist()}
        return super().to_dict() | marks | {"alpha": self.alpha, "threshold": self.threshold}

    def _verdict(self) -> str:
        count = int(self.significant.sum())
        subject = {0: "No location is", 1: "1 location is"}.get(count, f"{count} locations are")
        return f"{subject} significant at the {100 * self.alpha:g}% level (p = {self.pvalue:.3g})."

    def _table(self) -> list[list[str]]:
        heading, *rows = super()._table()
        for row, z, significant in zip(rows, self.z, self.significant, strict=True):
            row += [f"{z:+.1f}", "excess" if z > 0 else "deficit", "yes" if significant else "no"]
        return [[*heading, "z", "data", "significant"], *rows]
