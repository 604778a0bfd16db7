"""Polygons: non-convex, with holes, and in several pieces."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import choice, parameter
from manifoldtests._types import Array
from manifoldtests.spaces.base import Frame
from manifoldtests.spaces.flat_domain import FlatDomain
from manifoldtests.spaces.geographic import (
    area_element_slope,
    log_area_element,
    true_area,
    within_range,
)
from manifoldtests.spaces.geometries import is_geometry, pieces_of

_PAIRS_AT_ONCE = 2**15


class Polygon(FlatDomain):
    """A region of the plane.

    Parameters
    ----------
    vertices
        The (k, 2) corners of the outline, in either direction. Or the whole region: a Shapely
        geometry, a GeoJSON mapping, or the path of a GeoJSON file. Several features are united.
    holes, islands
        The corners of each hole, and of each further piece.
    geographic
        Whether the coordinates are longitude and latitude in degrees. Densities are then by true
        area, while edges and distances stay straight in the coordinates. None takes GeoJSON so, as
        its standard says, unless its values or its "crs" say otherwise.
    """

    vertices: Array
    holes: tuple[Array, ...]
    islands: tuple[Array, ...]
    geographic = False
    _is_guessed = False
    _argument_names = ("vertices", "holes", "islands")

    def __init__(
        self,
        vertices: Any,
        holes: Iterable[ArrayLike] = (),
        islands: Iterable[ArrayLike] = (),
        *,
        geographic: bool | None = None,
    ) -> None:
        import shapely

        super().__init__(2)
        choice(geographic, "geographic", (None, False, True))
        outlines, gaps, is_standard = [vertices, *islands], list(holes), False
        if is_geometry(vertices):
            pieces, is_standard = pieces_of(vertices)
            outlines[:1] = [piece.exterior.coords for piece in pieces]
            gaps += [ring.coords for piece in pieces for ring in piece.interiors]
        first, *others = (_ring(corners) for corners in outlines)
        self._set(vertices=first, holes=tuple(map(_ring, gaps)), islands=tuple(others))
        areas = [
            sum(shapely.Polygon(r).area for r in rings) for rings in ([first, *others], self.holes)
        ]
        if abs(self._region.area - (areas[0] - areas[1])) > 1e-7 * areas[0]:
            raise ValueError("Each hole must lie inside an outline, and pieces must not overlap.")
        self._set(_size=float(np.sqrt(self._region.area / np.pi)))
        in_range = within_range(np.vstack([first, *others]))
        if geographic and not in_range:
            raise ValueError(
                "These vertices are not longitude and latitude in degrees, in that order. Swap the "
                "columns, or take the coordinates as those of a plane."
            )
        if geographic is None and in_range:
            self._set(geographic=is_standard, _is_guessed=True)
        elif geographic:
            self._set(geographic=True)

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | ({"geographic": True} if self.geographic else {})

    def __repr__(self) -> str:
        count = sum(len(ring) for ring in (self.vertices, *self.holes, *self.islands))
        return f"Polygon(<{count} vertices>{', geographic=True' * self.geographic})"

    @cached_property
    def _region(self) -> Any:
        import shapely

        rings = map(shapely.Polygon, (self.vertices, *self.holes, *self.islands))
        return shapely.orient_polygons(reduce(shapely.symmetric_difference, rings))

    def _rings(self) -> list[Array]:
        """Closed rings, each with the region on its left."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self._region))
        return [shapely.get_coordinates(ring) for ring in rings]

    @cached_property
    def _edges(self) -> tuple[Array, Array, Array, Array]:
        """Each edge's midpoint, unit tangent, inward unit normal and half-length."""
        rings = self._rings()
        starts, ends = (
            np.vstack([ring[part] for ring in rings]) for part in (slice(-1), slice(1, None))
        )
        lengths = np.linalg.norm(ends - starts, axis=1)
        starts, ends, lengths = starts[lengths > 0], ends[lengths > 0], lengths[lengths > 0]
        tangents = (ends - starts) / lengths[:, None]
        return (starts + ends) / 2, tangents, tangents @ [[0, 1], [-1, 0]], lengths / 2

    @property
    def _log_volume(self) -> float:
        return float(np.log(true_area(self._rings()) if self.geographic else self._region.area))

    def _step_log_volume(self, x: Array) -> Array:
        return log_area_element(x) if self.geographic else np.zeros(len(x))

    def _other_log_volume(self, x: Array) -> Array | None:
        return log_area_element(x) * (-1 if self.geographic else 1) if self._is_guessed else None

    def _metric_tensor(self, theta: Array) -> Array:
        eastward = np.exp(2 * self._step_log_volume(theta))[:, None, None]
        return eastward * np.diag([1.0, 0.0]) + np.diag([0.0, 1.0])

    def _free_frame(self, x: Array, chart: bool = False) -> Frame:
        frame = super()._free_frame(x, chart)
        return replace(frame, divergence=area_element_slope(x)) if self.geographic else frame

    def _mirrored(self) -> Any:
        """The region with its coordinates exchanged."""
        import shapely

        return shapely.transform(self._region, lambda corners: corners[:, ::-1])

    @property
    def _is_connected(self) -> bool:
        # Pieces that share an edge have been united. Those that touch only at a corner have not.
        return bool(self._region.geom_type == "Polygon")

    def _covers(self, x: Array) -> Array:
        import shapely

        shapely.prepare(self._region)
        return shapely.intersects_xy(self._region, x[:, 0], x[:, 1])

    def _contains(self, x: Array) -> Array:
        inside = self._covers(x)
        inside[~inside] = super()._contains(x[~inside])
        return inside

    def _interior(self, x: Array) -> Array:
        return self._covers(x)

    def _weights(self, x: Array) -> tuple[Array, Array]:
        depth, slope = self._depth(x)
        return depth[:, None], slope

    def _depth(self, x: Array) -> tuple[Array, Array]:
        middles, tangents, normals, halves = self._edges
        origin = middles.mean(axis=0)
        # With homogeneous coordinates, a point's place along and across every edge is a product.
        along, across = (
            np.vstack([u.T, -np.vecdot(u, middles - origin)]) for u in (tangents, normals)
        )
        points = np.column_stack([x - origin, np.ones(len(x))])
        nearest, size = np.empty(len(x), int), max(_PAIRS_AT_ONCE // len(halves), 8)
        for start in range(0, len(x), size):
            block = points[start : start + size]
            beyond = np.maximum(np.abs(block @ along) - halves, 0)
            nearest[start : start + size] = (beyond**2 + (block @ across) ** 2).argmin(axis=1)
        offsets, reach = x - middles[nearest], halves[nearest]
        offsets -= (
            tangents[nearest]
            * np.clip(np.vecdot(offsets, tangents[nearest]), -reach, reach)[:, None]
        )
        depths = np.linalg.norm(offsets, axis=1) * np.where(self._covers(x), 1, -1)
        on_edge = (np.abs(depths) < 1e-7 * self._size)[:, None]
        return depths, np.where(
            on_edge, normals[nearest], offsets / np.where(on_edge, 1, depths[:, None])
        )

    def _reach(self, directions: Array) -> Array:
        return (np.vstack([self.vertices, *self.islands]) @ directions.T).max(axis=0)

    def _boundary_probes(self) -> tuple[Array, Array]:
        middles, tangents, normals, halves = self._edges
        places = np.linspace(-1, 1, 2 + -(-256 // len(halves)))[1:-1, None, None]
        points = middles + places * halves[:, None] * tangents
        return points.reshape(-1, 2), np.tile(normals * self._size, (len(places), 1))

    def _sample_uniform(self, n: int, rng: np.random.Generator) -> Array:
        x = self._sample_flat(n, rng)
        redrawn = np.arange(n * self.geographic)
        while len(redrawn):
            chances = np.exp(self._relative_log_volume(x[redrawn]))
            redrawn = redrawn[rng.random(len(redrawn)) > chances]
            x[redrawn] = self._sample_flat(len(redrawn), rng)
        return x

    def _relative_log_volume(self, x: Array) -> Array:
        widest = np.clip(0, *self._bounding_box())[None]
        return self._step_log_volume(x) - self._step_log_volume(widest)

    def _sample_flat(self, n: int, rng: np.random.Generator) -> Array:
        areas, corners = self._triangles
        chosen = corners[rng.choice(len(areas), n, p=areas / areas.sum())]
        shares = rng.dirichlet(np.ones(3), n)
        return chosen[:, 0] + np.einsum("nk,nkd->nd", shares, chosen - chosen[:, :1])

    @cached_property
    def _triangles(self) -> tuple[Array, Array]:
        import shapely

        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._region))
        return shapely.area(triangles), shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]


def _ring(corners: Any) -> Array:
    import shapely

    ring = parameter(corners, "A polygon's vertices", (None, 2))
    ring = ring[:-1] if np.array_equal(ring[0], ring[-1]) else ring
    reason = shapely.is_valid_reason(shapely.Polygon(ring)) if len(ring) > 2 else "under 3 vertices"
    if reason != "Valid Geometry":
        raise ValueError(
            f"The vertices do not outline a region ({reason}). List them in order around the "
            "boundary, or repair the geometry with shapely.make_valid."
        )
    ring.flags.writeable = False
    return ring
