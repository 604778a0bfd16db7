"""What a family provides when each row has its own parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from manifoldtests._checks import real_array, refuse_rows
from manifoldtests._types import Array
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.rotations import as_matrices

_MOST_ROUNDS = 100_000


class Law(ABC):
    """Each parameter has a leading axis: of the rows, or of length 1 if they share it.

    `rows` are the rows' numbers, in any order and with repeats.
    """

    space: Space
    n: int | None = None
    """How many rows there are, unless they share every parameter."""

    @abstractmethod
    def sample(self, rows: Array, rng: np.random.Generator) -> Array:
        """Return one exact draw for each of the rows."""

    @abstractmethod
    def residuals(self, x: Array, rows: Array) -> Array:
        """Return (rows, dim) displacements from the rows' centres, in axes that they share.

        They should be nearly standard normal. Only power depends on that, as the null comes from
        the residuals of draws.
        """

    @property
    @abstractmethod
    def centres(self) -> Array:
        """Any vectors that are close for rows with close centres."""

    @property
    @abstractmethod
    def widths(self) -> Array:
        """Any numbers that order the rows by their spread."""

    def axis_names(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        """Name the residuals' axes, given the names of a point's entries."""
        return tuple(f"axis {index + 1}" for index in range(self.space.dim))

    def _parameter(self, value: Any, name: str, shape: tuple[int | None, ...]) -> Array:
        """Check a parameter that has this shape for one row. None is any length."""
        array = real_array(as_matrices(value), name).copy()
        if not shape and array.shape[1:] == (1,):
            array = array[:, 0]
        is_shared = array.ndim == len(shape)
        given, array = array.shape, array[None] if is_shared else array
        fits = (
            wanted in (None, size) for wanted, size in zip(shape, array.shape[1:], strict=False)
        )
        if array.ndim != 1 + len(shape) or array.size == 0 or not all(fits):
            one, each = (str(s).replace("None", "any") for s in (shape, ("n", *shape)))
            raise ValueError(
                f"{name} has shape {given}. It must have shape {each.replace(chr(39), '')}, with a "
                f"value for each row, or {f'shape {one}' if shape else 'be one number'}."
            )
        if not is_shared:
            if self.n not in (None, len(array)):
                raise ValueError(
                    f"{name} has {len(array):,} rows, but another parameter has {self.n:,}. Give "
                    "each a value for every row, or one value for all."
                )
            self.n = len(array)
        refuse(~np.isfinite(array), f"{name} is missing or infinite")
        return array


def refuse(faulty: Array, cause: str) -> None:
    """Refuse a parameter, and name the rows unless they all share it."""
    if len(faulty) == 1 and faulty.any():
        raise ValueError(f"{cause}. Correct it.")
    refuse_rows(faulty, cause, "Correct those rows, or leave them out of the data and the model.")


def at(parameter: Array, rows: Array) -> Array:
    return parameter[rows % len(parameter)]


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


def by_rejection(
    propose: Callable[[Array], tuple[Array, Array]], rows: Array, rng: np.random.Generator
) -> Array:
    """`propose` gives a point for each of some rows, and the log of its chance to be kept."""
    pending, draws = np.arange(len(rows)), None
    for _ in range(_MOST_ROUNDS):
        points, log_chances = propose(rows[pending])
        draws = points if draws is None else draws
        draws[pending] = points
        pending = pending[-rng.standard_exponential(len(pending)) >= log_chances]
        if not len(pending):
            return draws
    raise ValueError(
        f"The model of row {rows[pending[0]]} (counting from 0) is too extreme to sample. Check "
        "its parameters, or use PerRow.from_draws."
    )
