"""Tables whose points have no sign, or two polarities."""

from dataclasses import replace

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.polarity import fold_polarities
from manifoldtests.io.table import Table
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.base import Frame
from manifoldtests.spaces.matrices import Dense
from manifoldtests.spaces.sphere import Sphere
from manifoldtests.spaces.torus import Torus

# An axis within about 9° of a hemisphere's rim has neighbours on the far side of it.
_NEAR_RIM = 0.15


class Axes(Sphere):
    """A sphere on which kernels see x xᵀ, so that neither end of an axis is preferred.

    It serves to compare samples, and carries no model.
    """

    def _embed(self, x: Array) -> Array:
        return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1) / np.sqrt(2)

    def _frame(self, x: Array) -> Frame:
        return replace(super()._frame(x), in_embedding=Dense(self._moves(x)))

    def _projectors(self, x: Array) -> Array:
        return self._moves(x).mT @ self._moves(x)

    def _moves(self, x: Array) -> Array:
        """Each tangent field v moves the embedding by (v xᵀ + x vᵀ)/√2, which is as long."""
        halves = self._projector(x).dense()[:, :, :, None] * x[:, None, None, :]
        return (halves + halves.mT).reshape(*x.shape, -1) / np.sqrt(2)


def for_one_sample(table: Table, axial: bool, fold: bool, symmetric: bool, mixture: bool) -> Table:
    """Return the table as a model needs it. It is `axial` if the test must still be told so.

    `symmetric` is whether the model gives x and −x one density.
    """
    _check_fold(table, axial, fold)
    if axial and isinstance(table.space, Torus):
        return _doubled(table)
    if axial or (table.axial and symmetric):
        return table._noted(axial=True)
    if fold or (table.axial and not mixture):
        folded = _folded(table, fold_polarities(table.points))
        pole = np.linalg.eigh(table.points.T @ table.points)[1][:, -1]
        return _noting_cut(folded, pole) if table.axial else folded
    if table.axial:
        return _noting_cut(table._noted(axial=False), np.array([0.0, 0.0, 1.0]))
    is_one_sided = table.convention.lower() == "trend-plunge" and table.points[:, 2].min() >= 0
    if symmetric and is_one_sided and len(table.points) >= 15:
        text = "Every line plunges downward, but the model fills both hemispheres. If they are "
        return table._noted(
            caution("one_hemisphere", text + "axes, give " + option("axial", True) + ".")
        )
    return table


def for_two_samples(first: Table, second: Table, axial: bool, fold: bool) -> list[Table]:
    """Treat both samples alike, and without regard to which a point belongs to."""
    tables = [first, second]
    _check_fold(first, axial, fold)
    if fold:
        pooled = fold_polarities(np.concatenate([first.points, second.points]))
        return list(map(_folded, tables, np.split(pooled, [len(first.points)])))
    if axial and isinstance(first.space, Torus):
        return list(map(_doubled, tables))
    if axial and not isinstance(first.space, Sphere):
        raise ValueError(option("axial") + f" is for angles and directions, not {first.space}.")
    if axial or first.axial or second.axial:
        note = Note("axial", "The data are axes, and were compared without regard to their ends.")
        return [table._noted(note, space=Axes(table.space.dim)) for table in tables]
    return tables


def _check_fold(table: Table, axial: bool, fold: bool) -> None:
    if fold and (axial or not isinstance(table.space, Sphere)):
        raise ValueError(
            option("fold") + " is for directions, and does not go with " + option("axial") + "."
        )


def _folded(table: Table, points: Array) -> Table:
    count = np.count_nonzero(np.vecdot(points, table.points) < 0)
    text = (
        f"Planes have no polarity, so {count:,} poles were reversed to lie with the rest."
        if table.axial
        else f"{count:,} directions of the rarer polarity were reversed."
    )
    return table._noted(Note("folded", text), points=points, axial=False)


def _noting_cut(table: Table, pole: Array) -> Table:
    if np.mean(np.abs(table.points @ pole) < _NEAR_RIM) <= 0.02:
        return table
    text = (
        "The poles are axes, and reach the rim of the hemisphere that they were put in. That cut "
        "counts as misfit. Test watson or bingham, or a mixture of them."
    )
    return table._noted(caution("axes_cut", text))


def _doubled(table: Table) -> Table:
    text = (
        "The axial angles were doubled. The model, locations and figure are of the doubled angles."
    )
    kept = tuple(note for note in table.notes if note.code != "half_turn")
    points = 2 * table.points % (2 * np.pi)
    return replace(table, points=points, notes=(*kept, Note("doubled", text)), _stretch=2.0)
