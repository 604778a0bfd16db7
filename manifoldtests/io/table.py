"""Points read from a file, with where they came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from manifoldtests._checks import RowError, name_rows
from manifoldtests._types import Array
from manifoldtests.results.notes import Note
from manifoldtests.spaces.base import Space


@dataclass(frozen=True, eq=False)
class Table:
    """What `read` returns.

    Attributes
    ----------
    points, space
        The data, ready for a test, and their space.
    convention, units, labels
        How the file wrote them, and its names for the columns that were read.
    lines
        The line of the file that each point came from.
    groups
        Each point's value in the column `by`, as text, if one was given.
    detection_limits
        For a composition with censored cells, the limit of each zero in `points`, in their unit.
    notes
        What the reader decided, and every row that it left out.
    """

    points: Array
    space: Space
    convention: str
    units: str | None
    labels: tuple[str, ...]
    lines: Array
    groups: Array | None = None
    detection_limits: Array | None = None
    notes: tuple[Note, ...] = ()

    def _rows(self, index: Array, *notes: Note) -> Self:
        arrays: dict[str, Any] = {
            name: value[index]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, notes=(*self.notes, *notes), **arrays)


@contextmanager
def naming_lines(lines: Array) -> Iterator[None]:
    """Make errors about rows name the file's lines."""
    try:
        yield
    except RowError as error:
        where = name_rows(np.unique(lines[error.rows]), "line")
        raise ValueError(f"{error.cause} in {where}. " + error.remedy) from None
