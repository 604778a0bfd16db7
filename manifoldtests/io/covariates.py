"""The columns that a regression follows."""

import re
from contextlib import suppress

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.dates import to_hours
from manifoldtests.io.missing import Faults, coded_amounts
from manifoldtests.io.request import Request
from manifoldtests.io.sheet import Sheet
from manifoldtests.io.values import read_columns
from manifoldtests.results.notes import Note, caution


def read_covariates(
    sheet: Sheet, of_points: list[int], request: Request, notes: list[Note]
) -> tuple[Array, Faults]:
    """Return a structured array of numbers and labels, and the rows that lack one."""
    found, faults, kinds = {}, Faults(), []
    for column in sheet.header.find_all(request.covariates or ()):
        name = sheet.header.labels[column]
        if column in of_points or name in found:
            raise ValueError(f"{name} is used twice. Take it out of " + option("covariates") + ".")
        values = read_columns(sheet, [column], request.missing_codes, lambda _: _to_time)
        numbers, is_clock = values.numbers[:, 0], any(map(_is_clock, sheet.sample(column)))
        # A column of numbers with a few words in it has faults, and is no set of categories.
        is_text = np.isfinite(numbers).sum() <= sheet.cells[column].notna().sum() / 2
        if is_text:
            found[name] = sheet.labels(column).astype(str)
            faults.append((column, sheet.cells[column].isna().to_numpy()))
        else:
            found[name] = numbers
            faults.append(
                (column, np.isnan(found[name]) | coded_amounts(found[name][:, None])[:, 0])
            )
        kinds.append(f"{name} as {'categories' if is_text else 'a number'}")
        if not is_text and (sheet.header.headings[column].is_angle or is_clock):
            text = (
                f"{name} looks like an angle or a time of day, but was taken as a number, whose "
                "ends do not meet. Unless the points turn with it, give its cosine and its sine."
            )
            notes.append(caution("angle_as_number", text))
    notes.append(Note("covariates", f"The model follows {', '.join(kinds)}."))
    table = np.empty(len(sheet.cells), [(name, cells.dtype) for name, cells in found.items()])
    for name, cells in found.items():
        table[name] = cells
    return table, faults


def _is_clock(text: str) -> bool:
    return re.match(r"\d\d?:\d\d", text) is not None


def _to_time(text: str) -> float | None:
    """A time of day counts in hours, and a date written year first in days from 1970."""
    if _is_clock(text):
        return to_hours(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", text):
        with suppress(ValueError):
            return float(np.datetime64(text, "s").astype(float) / 86400)
    return None
