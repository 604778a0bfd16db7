"""From a user's table to points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from manifoldtests._checks import name_rows, refuse_rows
from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.cells import tidy, to_number
from manifoldtests.io.columns import choose_columns, find_column, stated_units
from manifoldtests.io.conventions import (
    ROUNDED_SUM,
    SPELLED,
    find_convention,
    radians_per_unit,
    to_points,
    whole_of,
)
from manifoldtests.io.sheet import Sheet, load_sheet
from manifoldtests.io.table import Table, naming_lines
from manifoldtests.io.values import code_like, read_values
from manifoldtests.results.notes import Note, caution

MOST_COUNTED_POINTS = 50_000_000

_NAMES_OF_UNITS = ("radians", "degrees", "hours", "compass")


def read_table(
    source: Any,
    convention: str | None,
    *,
    columns: Sequence[str | int] | str | None,
    units: str | None,
    where: Mapping[Any, Any] | None,
    by: str | int | None,
    count: str | int | None,
    missing_codes: Sequence[str | float],
    drop_missing: bool,
    censored: bool,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> Table:
    """See `manifoldtests.io.read`."""
    notes: list[Note] = []
    found = load_sheet(source, encoding, decimal, sheet, notes)
    conditions = {find_column(found, name): value for name, value in (where or {}).items()}
    by_column, count_column = (
        None if name is None else find_column(found, name) for name in (by, count)
    )
    taken = {column for column in (*conditions, by_column, count_column) if column is not None}
    wanted = columns.split(",") if isinstance(columns, str) else columns
    convention, chosen = choose_columns(found, convention, wanted, taken)
    labels = tuple(found.label(column) for column in chosen)
    listed = ", ".join(labels[:12]) + ", ..." * (len(labels) > 12)
    notes.insert(0, Note("read", f"Read {listed} as {convention}."))
    if censored and convention.lower() != "composition":
        raise ValueError(option("censored", True) + " is only for the parts of a composition.")
    found = select_rows(found, conditions, notes)

    is_angle = find_convention(convention).units is not None
    parsed = [read_values(found, j, missing_codes, SPELLED.get(convention.lower())) for j in chosen]
    numbers = np.column_stack(
        [np.where(code_like(p.numbers, is_angle), np.nan, p.numbers) for p in parsed]
    )
    limits = np.column_stack([p.limits for p in parsed]) if censored else None
    if limits is not None:
        numbers[limits > 0] = 0
    counts = (
        None if count_column is None else read_values(found, count_column, missing_codes).numbers
    )
    faults = dict(zip(chosen, np.isnan(numbers).T, strict=True))
    faults |= {} if counts is None or count_column is None else {count_column: np.isnan(counts)}
    faults |= {} if by_column is None else {by_column: found.cells[by_column].isna().to_numpy()}
    faults = _summary_row(found) | faults
    kept = usable_rows(found, faults, drop_missing, notes)

    numbers, lines = (numbers, found.lines) if kept.all() else (numbers[kept], found.lines[kept])
    with naming_lines(lines):
        units = _settle_units(numbers, convention, units, labels, notes) if is_angle else units
        points = to_points(numbers, convention, units=units)
        if convention.lower() == "composition":
            _note_closure(numbers, lines, notes)
        if limits is not None:
            limits = (
                np.nan_to_num(limits[kept]) * (points.sum(axis=1) / numbers.sum(axis=1))[:, None]
            )
        groups = None if by_column is None else cell_texts(found.cells[by_column])[kept]
        space = find_convention(convention).space_of(points)
        table = Table(points, space, convention, units, labels, lines, groups, limits, tuple(notes))
        return table if counts is None else _repeat(table, counts[kept])


def cell_texts(cells: pd.Series) -> Array:
    index, values = pd.factorize(cells)
    texts = [
        f"{v:.15g}" if isinstance(v, float) else " ".join(tidy(str(v)).split()) for v in values
    ]
    return np.array([*texts, ""], dtype=object)[index]


def select_rows(sheet: Sheet, conditions: dict[int, Any], notes: list[Note]) -> Sheet:
    for column, value in conditions.items():
        texts, wanted = cell_texts(sheet.cells[column]), " ".join(tidy(str(value)).split())
        number, present = to_number(wanted, "."), pd.unique(texts)
        same = [
            text
            for text in present
            if text.casefold() == wanted.casefold()
            or (number is not None and to_number(text, sheet.decimal or ".") == number)
        ]
        matches = pd.Series(texts).isin(same).to_numpy()
        if not matches.any():
            seen = ", ".join(map(repr, present[:12])) + ", ..." * (len(present) > 12)
            raise ValueError(
                f"No row has {sheet.label(column)} = {wanted!r}. The values are {seen}."
            )
        notes.append(
            Note(
                "selected",
                f"{matches.sum():,} of {len(matches):,} rows have {sheet.label(column)} = "
                f"{wanted}.",
            )
        )
        sheet = replace(sheet, cells=sheet.cells[matches], lines=sheet.lines[matches])
    return sheet


def usable_rows(sheet: Sheet, faults: dict[int, Array], drop: bool, notes: list[Note]) -> Array:
    """Return which rows have no faulty cell. The others are an error, unless they may go."""
    faulty = np.any(list(faults.values()), axis=0)
    if not faulty.any():
        return ~faulty
    column, rows = next((column, rows) for column, rows in faults.items() if rows.any())
    examples = [
        repr(text) if text else "empty" for text in pd.unique(cell_texts(sheet.cells[column][rows]))
    ]
    what = (
        f"{faulty.sum():,} of {len(faulty):,} rows have missing or unreadable cells: "
        f"{name_rows(sheet.lines[faulty], 'line')} "
        f"({sheet.label(column)} is {', '.join(examples[:4])})."
    )
    if not drop or faulty.all():
        remedy = (
            "Check the columns."
            if faulty.all()
            else "Correct them, or leave those rows out with " + option("drop_missing", True) + "."
        )
        if any("'<" in example for example in examples):
            remedy += (
                " Values below a detection limit can be read with " + option("censored", True) + "."
            )
        raise ValueError(f"{what} " + remedy)
    notes.append(Note("dropped", f"{what} They were left out."))
    return ~faulty


def _summary_row(sheet: Sheet) -> dict[int, Array]:
    """Return as a fault a last row that a spreadsheet has labelled as a total or a mean."""
    for column, cell in enumerate(sheet.cells.iloc[-1]):
        if str(cell).strip(" :").lower() in ("total", "totals", "sum", "mean", "average"):
            return {column: np.arange(len(sheet.cells)) == len(sheet.cells) - 1}
    return {}


def _settle_units(
    angles: Array, convention: str, units: str | None, labels: tuple[str, ...], notes: list[Note]
) -> str | None:
    """Return the unit of the angles, after checking that their sizes agree with it."""
    in_name, in_header = convention.lower() in _NAMES_OF_UNITS, stated_units(labels)
    stated = units or (find_convention(convention).units if in_name else in_header)
    if in_header and stated != in_header:
        raise ValueError(
            f"The header says {in_header}, but the angles were to be read as {stated}."
        )
    scale = radians_per_unit(convention, stated)
    refuse_rows(
        np.abs(angles * scale) > 4 * np.pi + 1e-6,
        "The angles are over two full turns",
        "They look like degrees: say so."
        if scale == 1
        else "If they are codes, name them with " + option("missing_codes") + ".",
    )
    if scale < 0.1 and np.abs(angles).max() <= 2 * np.pi + 1e-3:
        if stated is None:
            raise ValueError(
                f"Every angle is within ±2π, so they look like radians, but {convention} is "
                "usually in degrees. Give " + option("units") + "."
            )
        notes.append(
            caution(
                "unit_in_doubt",
                "Every angle is within ±2π. They were read as degrees, but look like radians.",
            )
        )
    return None if in_name else stated


def _note_closure(amounts: Array, lines: Array, notes: list[Note]) -> None:
    off = np.abs(amounts.sum(axis=1) / whole_of(amounts) - 1) > ROUNDED_SUM
    if off.mean() > 0.5:
        notes.append(Note("closed", "Each row was divided by its sum."))
    elif off.any():
        notes.append(
            caution(
                "odd_totals",
                f"The parts in {name_rows(lines[off], 'line')} do not sum to {whole_of(amounts)}, "
                "as the others do. Those rows were divided by their sums: check them.",
            )
        )


def _repeat(table: Table, counts: Array) -> Table:
    refuse_rows(
        (counts < 0) | (counts % 1 != 0),
        "The count is not a whole number, 0 or more,",
        "Give frequencies.",
    )
    if not 0 < counts.sum() <= MOST_COUNTED_POINTS:
        raise ValueError(
            f"The counts sum to {counts.sum():g}, not between 1 and {MOST_COUNTED_POINTS:,}."
        )
    rows = np.repeat(np.arange(len(counts)), counts.astype(int))
    # Grouped data have no order. Left in runs, they would look like a time series.
    shuffled = np.random.default_rng(0).permutation(rows)
    return table._rows(
        shuffled, Note("counts", f"The {len(counts):,} rows stand for {len(rows):,} points.")
    )
