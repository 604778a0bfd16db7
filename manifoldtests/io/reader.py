"""From a user's table to points: choose the columns, select the rows, read, check and convert."""

from dataclasses import replace
from typing import Any

import numpy as np

from manifoldtests._checks import name_rows, positive, refuse_rows
from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io import unused
from manifoldtests.io.angles import check_sizes, note_ranges, split_attitudes
from manifoldtests.io.columns.choosing import Reading, choose_columns
from manifoldtests.io.columns.parts import refuse_mixed_units
from manifoldtests.io.conventions import LINES, PLANES, find_convention
from manifoldtests.io.conventions.wholes import divisors, odd_totals
from manifoldtests.io.conversion import to_points
from manifoldtests.io.crystals import crystal_symmetry
from manifoldtests.io.files.opening import load_sheet
from manifoldtests.io.hidden_clusters import hidden_clusters
from manifoldtests.io.request import Request
from manifoldtests.io.rows import Rows, read_rows
from manifoldtests.io.selection import Condition, find_conditions, first_of_each, select_rows
from manifoldtests.io.sheet import Sheet
from manifoldtests.io.sides import follow_dip_sides, follow_hemispheres
from manifoldtests.io.suffixes import with_units_beside
from manifoldtests.io.table import Table, naming_lines
from manifoldtests.results.notes import Note, caution

MOST_COUNTED_POINTS = 50_000_000


def read_table(source: Any, request: Request) -> Table:
    """See `manifoldtests.io.read`."""
    if request.period is not None:
        request = replace(request, period=positive(request.period, "The period"))
    notes: list[Note] = []
    sheet = load_sheet(source, request, notes)
    conditions = find_conditions(sheet, request.where)
    named = (request.by, request.cluster, request.count, request.unique)
    taken = {sheet.header.find(name) for name in named if name is not None}
    taken |= set(sheet.header.find_all(request.covariates) if request.covariates else ())
    taken |= {each.column for each in conditions if each.sign == "="}
    reading = choose_columns(sheet, request, taken, notes)
    _check_request(sheet, reading, request, conditions)
    notes.insert(
        0, Note("read", f"Read {sheet.header.listed(reading.columns)} as {_how(reading, request)}.")
    )
    taken |= set(reading.columns)
    others = [j for j in range(sheet.width) if j not in taken]
    sheet, reading = split_attitudes(select_rows(sheet, conditions, request, notes), reading)
    sheet = with_units_beside(sheet, reading.columns)
    if reading.name == "composition" and sheet.header.units:
        refuse_mixed_units(sheet.header, reading.columns)
    late: list[Note] = []
    with naming_lines(sheet.lines, sheet.place):
        rows = read_rows(sheet, reading, request, late)
    with naming_lines(rows.sheet.lines, sheet.place):
        used = _heed_other_columns(rows, reading, request, others, notes)
    used += [each.column for each in conditions]
    unused.note_unused(sheet, [j for j in others if j not in used], notes)
    notes += late
    if request.unique is not None:
        column = sheet.header.find(request.unique)
        rows = rows.only(first_of_each(rows.sheet, column, rows.groups, rows.numbers, notes))
    if request.cluster is None:
        unused.refuse_listed_twice(rows.sheet, rows.groups, rows.numbers, notes)
    with naming_lines(rows.sheet.lines, sheet.place):
        table = _convert(rows, reading, request, notes)
        if request.cluster is None:
            table = table._noted(*hidden_clusters(table, rows.sheet, others))
        return table if rows.counts is None else _repeat(table, rows.counts)


def _how(reading: Reading, request: Request) -> str:
    period = request.period
    return reading.convention if period is None else f"angles whose full turn is {period:g}"


def _check_request(
    sheet: Sheet, reading: Reading, request: Request, conditions: list[Condition]
) -> None:
    found = find_convention(reading.convention)
    if request.censored and reading.name != "composition":
        raise ValueError(option("censored", True) + " is only for the parts of a composition.")
    if request.period is not None and (not found.is_plain_angles or reading.name == "dates"):
        raise ValueError(option("period") + f" is for plain angles, not {reading.convention}.")
    if request.columns is None and found.is_plain_angles and len(reading.columns) > 1:
        for column in (each.column for each in conditions if each.column in reading.columns):
            if not sheet.header.headings[column].is_angle:
                raise ValueError(
                    f"{sheet.header.labels[column]} selects rows, and may be no angle. Give "
                    + sheet.header.choice([j for j in reading.columns if j != column])
                    + ", or name all the angles there."
                )


def _heed_other_columns(
    rows: Rows, reading: Reading, request: Request, others: list[int], notes: list[Note]
) -> list[int]:
    """Apply the columns that change the points' meaning, and return them, or stop."""
    sheet, numbers, name = rows.sheet, rows.numbers, reading.name
    if request.count is None and request.columns is None and name != "composition":
        unused.refuse_ignored_counts(sheet, reading, others, notes)
    if rows.turn is not None and request.columns is None:
        unused.refuse_split_angles(sheet, reading, others, numbers)
    if rows.turn is not None and find_convention(reading.convention).is_plain_angles:
        if request.count is None:
            unused.refuse_classes(sheet, reading, others, numbers, rows.turn)
        if name not in ("hours", "dates") and request.period is None:
            unused.refuse_calms(sheet, others, numbers, notes)
    if rows.turn is not None and name in PLANES and numbers.shape[1] == 2:
        return follow_dip_sides(sheet, reading, numbers, rows.turn, notes)
    if name in LINES or sheet.format.key is not None:
        unused.refuse_pooled_frames(sheet, others, rows.groups)
    if name in ("lon-lat", "lat-lon", "coordinates", "degrees"):
        return follow_hemispheres(sheet, reading, numbers, notes)
    return []


def _convert(rows: Rows, reading: Reading, request: Request, notes: list[Note]) -> Table:
    sheet, numbers, name = rows.sheet, rows.numbers, reading.name
    found = find_convention(reading.convention)
    labels = tuple(sheet.header.labels[j] for j in reading.columns)
    units = None if found.is_plain_angles and rows.units == found.units else rows.units
    if name == "composition":
        _refuse_negative_parts(numbers, sheet, reading.columns)
    if request.period is not None:
        points = to_points(numbers % request.period * (2 * np.pi / request.period), "radians")
    else:
        if rows.turn is not None:
            check_sizes(numbers, reading.convention, rows.units, notes)
            if found.is_plain_angles and name != "dates":
                note_ranges(numbers, labels, rows.turn, notes)
        points = to_points(numbers, reading.convention, units=units)
    totals = _totals(numbers, sheet, notes) if name == "composition" else None
    by = None if request.by is None else sheet.header.find(request.by)
    symmetry = crystal_symmetry(sheet, by, notes) if name == "bunge" else None
    return Table(
        points,
        found.space_of(points),
        reading.convention,
        units,
        labels,
        sheet.lines,
        rows.groups,
        None if rows.limits is None or totals is None else rows.limits / totals[:, None],
        tuple(notes),
        axial=name in PLANES,
        period=request.period,
        symmetry=symmetry,
        clusters=rows.clusters,
        covariates=rows.covariates,
        _totals=totals,
        _place=sheet.place,
    )


def _refuse_negative_parts(amounts: Array, sheet: Sheet, columns: list[int]) -> None:
    negative = [j for j, is_so in zip(columns, amounts.min(axis=0) < 0, strict=True) if is_so]
    if not negative:
        return
    rest, remedy = [j for j in columns if j not in negative], "Correct or remove those rows"
    if len(rest) > 1:
        remedy += ", or test the other parts with " + sheet.header.choice(rest)
    cause = f"The amounts of {sheet.header.listed(negative)} are negative"
    refuse_rows(amounts < 0, cause, remedy + ".")


def _totals(amounts: Array, sheet: Sheet, notes: list[Note]) -> Array:
    """Return what each row of a composition was divided by, and say so."""
    sums, totals = amounts.sum(axis=1), divisors(amounts)
    odd, is_closed = odd_totals(sums), ~np.isin(totals, (1, 100))
    if np.any(is_closed & ~odd):
        which = (
            "Each row" if np.array_equal(totals, sums) else "A row that is over 1% off the whole"
        )
        notes.append(Note("closed", f"{which} was divided by its sum."))
    if odd.any():
        text = (
            f"The parts in {name_rows(sheet.lines[odd], sheet.place)} do not sum to about "
            f"{np.median(sums):.3g}, as the others do. Those rows were divided by their sums: "
            "check them."
        )
        notes.append(caution("odd_totals", text))
    return totals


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
