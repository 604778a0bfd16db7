"""EBSD maps: unindexed pixels, phases and crystal symmetry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.missing import Faults
from manifoldtests.io.sheet import Sheet
from manifoldtests.io.table import Table
from manifoldtests.io.values import read_column
from manifoldtests.results.notes import Note, caution

# No header says where these groups' two-fold axes lie: the axis assumed, and the other setting.
_OTHER_SETTINGS = {"2": ("z", "121"), "32": ("x", "312")}

_LAUE_CLASSES = {"-1": "1", "2/m": "2", "mmm": "222", "4/m": "4", "4/mmm": "422", "-3": "3"}
_LAUE_CLASSES |= {"-3m": "32", "6/m": "6", "6/mmm": "622", "m-3": "23", "m-3m": "432", "m3m": "432"}


def _column(sheet: Sheet, *roles: str) -> int | None:
    headings = sheet.header.headings
    return next((j for j, heading in enumerate(headings) if heading.role in roles), None)


def _phase_column(sheet: Sheet) -> int | None:
    return _column(sheet, "phase", "phaseid", "phaseindex")


def unindexed_pixels(sheet: Sheet, angles: Array) -> Faults:
    """Such a pixel has angles of 4π or a confidence of −1 in .ang, and phase 0 in .ctf."""
    unindexed = np.all(np.abs(angles - 4 * np.pi) < 1e-3, axis=1)
    if (confidence := _column(sheet, "ci", "confidenceindex")) is not None:
        unindexed |= read_column(sheet, confidence) == -1
    if (column := _phase_column(sheet)) is not None:
        phases, listed = read_column(sheet, column), sheet.format.symmetries or {}
        # An .ang file of one phase numbers it 0 in the rows, whatever its header says.
        has_no_zero = sheet.format.name.endswith(".ctf") or (len(listed) > 1 and 0 not in listed)
        unindexed |= (phases < 0) | ((phases == 0) & (has_no_zero | ~angles.any(axis=1)))
        if not sheet.holds_numbers[column]:
            unindexed |= pd.Series(sheet.labels(column)).str.match("(?i)not.?indexed").to_numpy()
    return [("the pixels are not indexed", unindexed)]


def crystal_symmetry(sheet: Sheet, by: int | None, notes: list[Note]) -> str | None:
    """Return the point group of the rows' one phase, and say that a test must be told of it."""
    column, listed = _phase_column(sheet), sheet.format.symmetries
    if column is None and listed is None:
        return None
    phases = [] if column is None else list(pd.unique(sheet.labels(column)))
    listed = listed or {}
    found = {listed.get(int(p)) if p.isdigit() else None for p in phases}
    symmetries = set(listed.values()) if len(listed) == 1 or not phases else found
    if column is not None and len(phases) > 1 and (by != column or len(symmetries) > 1):
        raise ValueError(
            f"The map has {len(phases)} phases ({', '.join(phases[:12])}), whose orientations are "
            "not one sample. Choose one with "
            + option("where", f"{sheet.header.address(column)}={phases[0]}")
            + "."
        )
    symmetry = symmetries.pop() if len(symmetries) == 1 else None
    if symmetry != "1":
        has = f"has symmetry {symmetry}" if symmetry else "may have a symmetry"
        text = (
            f"The crystal {has}, and each orientation is then stored as one of several equivalent "
            "rotations. A true model, even the uniform one, may be rejected unless the test is "
            "given " + option("symmetry", symmetry) + "."
        )
        notes.append(caution("crystal_symmetry", text))
    return symmetry


def with_symmetry(table: Table, given: str | None) -> Table:
    """Settle the symmetry that a test will be told of: the user's, or else the header's."""
    # A Laue class also holds the inversion, which is lost on a rotation but not on a direction.
    if given and table.points.ndim == 3:
        given = _LAUE_CLASSES.get(given.strip().lower(), given)
    stated, notes = table.symmetry, [n for n in table.notes if n.code != "crystal_symmetry"]
    if given is None and stated is None:
        return table
    if given is None and stated in _OTHER_SETTINGS:
        usual, other = _OTHER_SETTINGS[stated]
        text = (
            f"The header's symmetry {stated} was taken to have its two-fold axis along the "
            f"crystal's {usual}. If your software has it along y, give "
        )
        notes.append(caution("crystal_setting", text + option("symmetry", other) + "."))
    elif given and stated and given not in (stated, *_OTHER_SETTINGS.get(stated, ())):
        text = f"The header states the symmetry {stated}, but {given} was given and used."
        notes.append(caution("other_symmetry", text))
    return replace(table, symmetry=given or stated, notes=tuple(notes))
