"""From a column of cells to numbers, with every cell that is not one accounted for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.cells import tidy, to_number
from manifoldtests.io.sheet import Sheet

_CODES = (999, 999.9, 999.99, 9999, 9999.9, 99999, 999999)


@dataclass(frozen=True)
class Values:
    numbers: Array
    """NaN where a cell holds no usable number."""
    limits: Array
    """The limit of each cell such as <0.01, and else NaN."""


def read_values(
    sheet: Sheet,
    column: int,
    missing_codes: Sequence[str | float] = (),
    spelled: Callable[[str], float | None] | None = None,
) -> Values:
    """`spelled` reads cells in the convention's own notation, such as NNE or 13:45."""
    cells = sheet.cells[column]
    codes = [to_number(str(code), ".") for code in missing_codes]
    if cells.dtype.kind in "fiu":
        numbers = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        limits = np.full(len(numbers), np.nan)
    else:
        index, texts = pd.factorize(cells)
        texts = [tidy(str(text)) for text in texts]
        if all(text.endswith("%") for text in texts if text[:1].isdigit()):
            texts = [text.removesuffix("%") for text in texts]
        decimal = sheet.decimal or _only_reading(sheet, column, texts)
        read = [to_number(text, decimal) for text in texts]
        if spelled is not None:
            read = [
                spelled(text) if value is None else value
                for text, value in zip(texts, read, strict=True)
            ]
        below = [to_number(text[1:], decimal) if text.startswith("<") else None for text in texts]
        # An empty cell has index −1, which picks the NaN at the end.
        numbers, limits = (np.array([*each, None], dtype=float)[index] for each in (read, below))
    numbers[
        ~np.isfinite(numbers) | np.isin(numbers, [code for code in codes if code is not None])
    ] = np.nan
    return Values(numbers, limits)


def _only_reading(sheet: Sheet, column: int, texts: list[str]) -> str:
    """Return the decimal mark under which the whole column is numbers, if just one is."""
    readings = {mark: [to_number(text, mark) for text in texts] for mark in ".,"}
    counts = {mark: sum(value is not None for value in values) for mark, values in readings.items()}
    if counts["."] == counts[","] and readings["."] != readings[","]:
        text = next(t for t, a, b in zip(texts, *readings.values(), strict=True) if a != b)
        raise ValueError(
            f"In {sheet.label(column)}, {text!r} could have a decimal comma or a thousands "
            "separator. Give " + option("decimal") + " as ',' or '.'."
        )
    return max(counts, key=counts.__getitem__)


def code_like(numbers: Array, is_angle: bool) -> Array:
    """Return where the numbers are codes such as 999: no angle, or far from all the others."""
    suspects = np.abs(numbers) >= min(_CODES)
    suspects[suspects] = np.isin(np.abs(numbers[suspects]), _CODES)
    rest = numbers[~suspects & np.isfinite(numbers)] if suspects.any() else numbers[:0]
    if is_angle or not len(rest):
        return suspects & is_angle
    low, high = rest.min(), rest.max()
    return suspects & ((numbers < low - (high - low)) | (numbers > high + (high - low)))
