"""Telling measurements from the columns that only name or number the rows."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.io.notations import Kind
from manifoldtests.io.sheet import Sheet
from manifoldtests.io.values import read_columns

_PREVIEW_ROWS = 200


def preview(sheet: Sheet, columns: list[int]) -> Array:
    """Return the numbers of some rows from all along the sheet."""
    step = -(-len(sheet.cells) // _PREVIEW_ROWS)
    return read_columns(sheet.thinned(step), columns).numbers


def measurements(sheet: Sheet, among: list[int]) -> list[int]:
    """Return the columns of numbers that are not headed as labels, and do not number the rows."""
    numeric = [j for j in among if sheet.kinds[j] is Kind.NUMBER]
    header, counters = sheet.header, _row_numbers(sheet, numeric)

    def is_label(column: int) -> bool:
        heading = header.headings[column]
        is_index = column == 0 and any(header.names) and not header.names[0]
        counts_rows = column in counters and not heading.is_angle
        return heading.is_identifier or is_index or counts_rows or column in sheet.row_names

    return [j for j in numeric if not is_label(j)] or numeric[:1] * (len(numeric) == 1)


def _row_numbers(sheet: Sheet, numeric: list[int]) -> set[int]:
    """Return the columns that give each row exactly its place, from 0 or from 1.

    The count may start again, as where tables were joined.
    """
    columns = [j for j in numeric if sheet.holds_numbers[j]]
    if len(sheet.cells) < 4 or not columns:
        return set()
    head = sheet.cells.iloc[:_PREVIEW_ROWS, columns].to_numpy(float, na_value=np.nan)
    rises = np.diff(head, axis=0) == 1
    starts = (head == 0) | (head == 1)
    counting = starts[0] & rises[:3].all(axis=0) & (rises | starts[1:]).all(axis=0)
    return {j for j, counts in zip(columns, counting, strict=True) if counts}


def look_like_codes(numbers: Array) -> Array:
    """Return which columns are whole numbers where most of the others have fractions."""
    is_whole = np.all(np.nan_to_num(numbers) % 1 == 0, axis=0) & np.any(numbers > 0, axis=0)
    return is_whole & (is_whole.mean() <= 0.5) & (len(numbers) >= 5)
