"""Which columns hold the points, and in which convention.

The user's word comes first, then a known format, then the headings. Values only confirm a choice.
"""

from dataclasses import dataclass

import numpy as np

from manifoldtests._messages import Message, option
from manifoldtests.io.columns.angles import choose_angles, refuse_directions
from manifoldtests.io.columns.measured import measurements, preview
from manifoldtests.io.columns.named import (
    ROTATIONS,
    conventions_named,
    may_be_position,
    named_sets,
    orders_of,
    refuse_contradiction,
)
from manifoldtests.io.columns.parts import choose_parts, refuse_mixed_units
from manifoldtests.io.conventions import LINES, PLANES, find_convention
from manifoldtests.io.notations import Kind, split_attitude
from manifoldtests.io.request import Request, argument
from manifoldtests.io.sheet import Sheet
from manifoldtests.results.notes import Note

_EAST_NORTH = (("x", "y"), ("longitude", "latitude"), ("easting", "northing"))


@dataclass(frozen=True)
class Reading:
    convention: str
    columns: list[int]

    @property
    def name(self) -> str:
        return self.convention.lower()


def choose_columns(sheet: Sheet, request: Request, taken: set[int], notes: list[Note]) -> Reading:
    """`taken` columns have other uses, such as counts and groups."""
    header, convention = sheet.header, request.convention
    given = None if request.columns is None else header.find_all(request.columns)
    among = given or [j for j in range(sheet.width) if j not in taken]
    if convention is None and request.period is not None:
        chosen = given or choose_angles(sheet, "radians", among, request.period, notes)
        return Reading(header.headings[chosen[0]].angle_unit or "radians", chosen)
    if convention is not None and not isinstance(convention, str):
        find_convention(convention)
    if convention is None or convention.lower() in ("quaternion", "pose"):
        if reading := _infer(sheet, convention and convention.lower(), among, given is not None):
            return reading
        convention = convention or sheet.format.convention or _unit_in_headings(sheet, among)
    plain_angles = find_convention(convention).is_plain_angles
    chosen = given or _columns_for(sheet, convention, among, request, notes)
    if plain_angles:
        refuse_directions(sheet, chosen, among, given is not None, notes)
    elif convention.lower() == "composition":
        refuse_mixed_units(header, chosen)
    else:
        refuse_contradiction(header, convention, chosen)
    return Reading(convention, chosen)


def _infer(sheet: Sheet, hint: str | None, among: list[int], given: bool) -> Reading | None:
    known = sheet.format
    if known.columns and not given and hint in (None, "pose") and known.convention:
        return Reading(known.convention, list(known.columns))
    found = conventions_named(sheet.header, among)
    if hint is not None:
        wanted = ROTATIONS if hint == "pose" else ROTATIONS[:1]
        found = {name: sets for name, sets in found.items() if name in wanted}
    elif known.convention == "composition":
        return None
    elif known.convention in found:
        found = {known.convention: found[known.convention]}
    if len(found) > 1:
        raise _ask_for_convention(
            sheet, f"It could be {' or '.join(found)}: " + _ways(sheet, found)
        )
    if "vectors" in found and not given:
        _refuse_position(sheet, found["vectors"][0], among)
    return next((Reading(name, _only(sheet, name, sets)) for name, sets in found.items()), None)


def _ways(sheet: Sheet, found: dict[str, list[list[int]]]) -> str:
    """Return the options for each reading."""
    first, *others = (
        option("convention", name) + " with " + sheet.header.choice(columns)
        for name, sets in found.items()
        for columns in sets[:3]
    )
    return Message("give ", first, *(", or " + other for other in others), ".")


def _refuse_position(sheet: Sheet, vectors: list[int], among: list[int]) -> None:
    """Beside angles about the axes, an x, y and z that are not of unit length are a position."""
    header = sheet.header
    turns = [s for s in named_sets(header, "rotvec", among) if not may_be_position(header, s)]
    if turns and not _are_unit_vectors(sheet, vectors):
        raise _ask_for_convention(
            sheet,
            f"{header.listed(turns[0])} seem to be a rotation: give "
            + option("convention", "rotvec")
            + " for a rotation vector, or for Euler angles their sequence, as in "
            + option("convention", "euler-xyz")
            + ".",
        )


def _are_unit_vectors(sheet: Sheet, columns: list[int]) -> bool:
    return bool(np.nanmedian(np.abs(np.linalg.norm(preview(sheet, columns), axis=1) - 1)) <= 0.01)


def _only(sheet: Sheet, convention: str, sets: list[list[int]]) -> list[int]:
    if len(sets) > 1:
        first, second = map(sheet.header.choice, sets[:2])
        raise ValueError(
            f"{len(sets)} sets of columns could be {convention}. Choose one, as with "
            + (first + " or " + second + ".")
        )
    return sets[0]


def _unit_in_headings(sheet: Sheet, among: list[int]) -> str:
    headings = [sheet.header.headings[j] for j in measurements(sheet, among)]
    units = {heading.angle_unit for heading in headings if heading.is_angle}
    if len(units) == 1 and (unit := units.pop()):
        return unit
    kinds = {sheet.kinds[j] for j in among}
    if Kind.ATTITUDE in kinds:
        raise _ask_for_convention(sheet, "It could be strike-dip, dip-direction or trend-plunge.")
    times = "Times of day are hours, and times of year are dates. "
    has_times = bool(kinds & {Kind.CLOCK, Kind.TIMESTAMP, Kind.DATE})
    has_times |= any(heading.has(frozenset({"time", "hhmm"})) for heading in headings)
    raise _ask_for_convention(sheet, times * has_times + "Examples: degrees, dec-inc, composition.")


def _ask_for_convention(sheet: Sheet, hint: str) -> ValueError:
    question = "Say which convention the numbers are in, with " + argument("convention") + ". "
    return ValueError(question + hint + f" {sheet.header.listing()}")


def _columns_for(
    sheet: Sheet, convention: str, among: list[int], request: Request, notes: list[Note]
) -> list[int]:
    name, found, header = convention.lower(), find_convention(convention), sheet.header
    if found.is_plain_angles:
        return choose_angles(sheet, name, among, request.period, notes)
    if name == "composition":
        return choose_parts(sheet, among, notes)
    if sheet.format.columns and name in (sheet.format.convention, "coordinates"):
        return list(sheet.format.columns)
    numeric = measurements(sheet, among)
    if name == "coordinates":
        chosen = _on_map(sheet, numeric) if request.on_map and len(numeric) > 2 else numeric
    elif (sets := named_sets(header, convention, among)) and _settles(
        sheet, name, sets[0], numeric
    ):
        chosen = _only(sheet, convention, sets)
        # Where the headings fit the convention in two orders, only the file's own can settle it.
        roles = {header.headings[j].role for j in chosen}
        if sum(set(order) == roles for order in orders_of(convention)) > 1:
            chosen = sorted(chosen)
    elif name == "quaternion-xyzw" and named_sets(header, "quaternion-wxyz", among):
        raise ValueError(
            "The headings q0 to q3 put the scalar first. Give "
            + option("convention", "quaternion-wxyz")
            + ", or if q3 is the scalar, name all four in "
            + argument("columns")
            + "."
        )
    else:
        chosen = _by_position(sheet, name, len(found.labels), among, numeric)
    if not chosen:
        raise ValueError(
            "Say with "
            + argument("columns")
            + f" which to read as {convention}. {header.listing()}"
        )
    return chosen


def _settles(sheet: Sheet, name: str, named: list[int], numeric: list[int]) -> bool:
    """Plain x, y and z may be a position beside a rotation, or three entries of a longer vector."""
    if name.startswith(("euler", "rotvec")):
        return len(numeric) < 6 or not may_be_position(sheet.header, named)
    if name != "vectors" or len(numeric) != 4:
        return True
    return not _are_unit_vectors(sheet, numeric)


def _on_map(sheet: Sheet, numeric: list[int]) -> list[int]:
    by_role = {sheet.header.headings[j].role: j for j in numeric}
    pairs = [[by_role[role] for role in pair] for pair in _EAST_NORTH if set(pair) <= set(by_role)]
    is_clear = len(pairs) == 1 and len(by_role) == len(numeric)
    return pairs[0] if is_clear else []


def _by_position(
    sheet: Sheet, name: str, wanted: int, among: list[int], numeric: list[int]
) -> list[int]:
    """Return the columns if, without those headed as something else, just enough are left."""
    headings = sheet.header.headings
    if not wanted:
        return numeric
    if name not in (*LINES, *PLANES):
        others = [j for j in numeric if not headings[j].is_covariate]
        return next((each for each in (numeric, others) if len(each) == wanted), [])
    among = [j for j in among if not headings[j].is_identifier]
    pairs = [j for j in among if sheet.kinds[j] is Kind.ATTITUDE]
    pairs = [j for j in pairs if any(map(split_attitude, sheet.sample(j)))]
    if len(pairs) == 1 and len(numeric) != 2:
        return pairs
    numeric = [
        j for j in numeric if not headings[j].is_covariate or headings[j].role == "elevation"
    ]
    notations = {Kind.SEXAGESIMAL, Kind.ATTITUDE, Kind.CLOCK if name == "ra-dec" else Kind.BEARING}
    if name in ("lon-lat", "lat-lon"):
        # Beside a place, N and E are its hemispheres.
        notations.remove(Kind.BEARING)
    spelled = [j for j in among if sheet.kinds[j] in notations and j not in pairs]
    # Two plain numbers beside a spelled pair could be either, unless they are headed as angles.
    if (pairs or len(spelled) == 2) and not any(headings[j].is_angle for j in numeric):
        return spelled if len(spelled) == 2 != len(numeric) else []
    return next((each for each in (numeric, sorted(numeric + spelled)) if len(each) == 2), [])
