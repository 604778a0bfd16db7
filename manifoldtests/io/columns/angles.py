"""Which columns are angles on a circle or a torus, where any number of them could be."""

import numpy as np

from manifoldtests._messages import option
from manifoldtests.io.columns.measured import measurements, preview
from manifoldtests.io.columns.named import DIRECTIONS, ROTATIONS, conventions_named
from manifoldtests.io.columns.vocabulary import AZIMUTHS, COUNTS, ELEVATIONS, POSSIBLE_COUNTS
from manifoldtests.io.conventions import find_convention
from manifoldtests.io.conventions.base import FULL_TURN
from manifoldtests.io.dates import to_hours
from manifoldtests.io.notations import Kind
from manifoldtests.io.request import argument
from manifoldtests.io.sheet import Sheet
from manifoldtests.results.notes import Note, caution

# The notations that each convention has besides numbers, in order of preference.
_NOTATIONS = {
    "compass": (Kind.BEARING,),
    "degrees": (Kind.SEXAGESIMAL,),
    "hours": (Kind.CLOCK, Kind.TIMESTAMP),
    "dates": (Kind.DATE, Kind.TIMESTAMP),
}
_TIMES = {
    "hours": frozenset({"time", "hour", "hours", "tod", "hhmm", "hhmmss"}),
    "dates": frozenset({"date", "day", "doy", "yday", "julian"}),
}


def choose_angles(
    sheet: Sheet, name: str, among: list[int], period: float | None, notes: list[Note]
) -> list[int]:
    header, turn = sheet.header, period or FULL_TURN[find_convention(name).units or ""]
    numeric = measurements(sheet, among)
    headings, spelled = header.headings, _spelled(sheet, name, among)
    named = [j for j in numeric if _is_named(sheet, j, name)]
    if name == "hours" and not spelled:
        named = named or [j for j in numeric if headings[j].is_angle]
    named = [j for j in named if headings[j].role not in ("latitude", "longitude")] or named
    unknown = [
        j
        for j in numeric
        if not (j in named or headings[j].is_angle or headings[j].is_covariate)
        and not (named and headings[j].role in ("t", "time"))
    ]
    if spelled and _spelled_wins(sheet, name, spelled, named, unknown):
        return spelled
    if not named and not spelled:
        _refuse_classes(sheet, among, numeric, turn)
        # Headings that all name other things, as day1 and day2 do, must here name angles.
        are_counts = all(headings[j].has(COUNTS | POSSIBLE_COUNTS) for j in numeric)
        if are_counts or 0 < len(unknown) < len(numeric) or _has_labels(sheet, numeric):
            raise _ask(sheet, name, unknown)
        return numeric
    if named and not unknown:
        return named
    has_unit = any(headings[j].angle_unit for j in named)
    if has_unit or not _go_round(sheet, unknown, turn) or _has_labels(sheet, named + unknown):
        raise _ask(sheet, name, named or spelled[:1])
    text = f"No heading shows that {header.listed(unknown)} holds angles, as it was taken to. "
    remedy = "If not, give " + header.choice(named or spelled[:1]) + "."
    notes.append(caution("columns_in_doubt", text + remedy))
    return sorted(named + unknown)


def _go_round(sheet: Sheet, columns: list[int], turn: float) -> bool:
    """Whether each column's values reach well round the circle, and no further."""
    values = preview(sheet, columns)
    low, high = np.fmin.reduce(values) / turn, np.fmax.reduce(values) / turn
    reach = np.where(low < 0, (low < -0.2) & (low >= -0.5) & (high <= 0.5), high > 0.55)
    return bool(columns and np.all(reach & (high <= 1)))


def _is_named(sheet: Sheet, column: int, name: str) -> bool:
    heading = sheet.header.headings[column]
    if name in _TIMES:
        return heading.has(_TIMES[name]) and heading.unit in (None, "hours")
    is_hour = heading.angle_unit == "hours"
    return heading.is_angle and not (is_hour and name != "radians")


def _spelled(sheet: Sheet, name: str, among: list[int]) -> list[int]:
    for kind in _NOTATIONS.get(name, ()):
        columns = [j for j in among if sheet.kinds[j] is kind]
        if name not in _TIMES:
            columns = [j for j in columns if not sheet.header.headings[j].is_identifier]
        if (name, kind) == ("hours", Kind.TIMESTAMP):
            # A workbook holds a date as a timestamp at midnight.
            columns = [j for j in columns if any(map(to_hours, sheet.sample(j)))] or columns
        if columns:
            return columns
    return []


def _spelled_wins(
    sheet: Sheet, name: str, spelled: list[int], named: list[int], unknown: list[int]
) -> bool:
    """A timestamp or a letter such as N may be the point, or only say when or where it was."""
    kind = sheet.kinds[spelled[0]]
    if kind is Kind.BEARING:
        is_a_side = len(set(sheet.sample(spelled[0]))) <= 2 and bool(unknown)
        return not (named or is_a_side) or any(_is_named(sheet, j, name) for j in spelled)
    if kind in (Kind.DATE, Kind.TIMESTAMP):
        return len(spelled) == 1 and not named and (name == "dates" or not unknown)
    return not named and (kind is Kind.CLOCK or not unknown)


def _has_labels(sheet: Sheet, columns: list[int]) -> bool:
    """Whether one of several columns holds only a few small whole numbers, like a code."""
    if len(columns) < 2 or len(sheet.cells) < 12:
        return False
    return any(
        len(np.unique(values)) <= len(values) / 3 and np.isin(values, np.arange(6)).all()
        for values in preview(sheet, columns).T
    )


def _refuse_classes(sheet: Sheet, among: list[int], numeric: list[int], turn: float) -> None:
    """Rows numbered through just one turn may be the hours of a day, each with its count."""
    for j in (j for j in among if j not in numeric and sheet.kinds[j] is Kind.NUMBER):
        is_label = sheet.header.headings[j].is_identifier
        if numeric and not is_label and sheet.cells[j].nunique() in (turn, turn + (turn == 365)):
            raise ValueError(
                f"{sheet.header.labels[j]} may number the rows, or hold classes. Give "
                + sheet.header.choice(numeric)
                + ", or else "
                + sheet.header.choice([j])
                + " and "
                + option("count", sheet.header.address(numeric[0]))
                + "."
            )


def _ask(sheet: Sheet, name: str, likely: list[int]) -> ValueError:
    example = ", such as " + sheet.header.choice(likely) if likely else ""
    question = "Say with " + argument("columns") + f" which to read as {name}"
    return ValueError(question + example + f". {sheet.header.listing()}")


def refuse_directions(
    sheet: Sheet, chosen: list[int], among: list[int], given: bool, notes: list[Note]
) -> None:
    """Two angles of one direction, or three of one rotation, are not a point of a torus."""
    header = sheet.header
    named = [
        name
        for name, sets in conventions_named(header, among).items()
        if name in DIRECTIONS + ROTATIONS and set(sets[0]) & set(chosen)
    ]
    roles = {header.headings[j].role for j in chosen}
    if not named and not (roles & AZIMUTHS and roles & (ELEVATIONS | {"colatitude"})):
        return
    text = (
        f"The headings of {header.listed(chosen)} belong to a direction or a rotation. "
        + "Give "
        + option("convention", named[0] if named else "trend-plunge")
        + ("" if named else " for an azimuth and an angle from the horizontal")
    )
    if not given:
        raise ValueError(text + ", or choose the angles with " + argument("columns") + ".")
    notes.append(caution("columns_in_doubt", text + ", unless a torus is meant."))
