"""Which columns hold the points, and in which convention."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from manifoldtests._messages import option
from manifoldtests.io.cells import is_absent, is_value, tidy, to_bearing
from manifoldtests.io.conventions import find_convention
from manifoldtests.io.sheet import Sheet

# The names, stripped of case, units and punctuation, that leave no doubt about a column.
_ALIASES = {
    "declination": "dec decl declination dirdec",
    "inclination": "inc incl inclination dirinc",
    "longitude": "lon long lng longitude",
    "latitude": "lat latitude",
    "w": "w qw q0 quatw",
    "x": "x qx quatx",
    "y": "y qy quaty",
    "z": "z qz quatz",
}
_NAMED_SETS = {
    "dec-inc": ("declination", "inclination"),
    "lon-lat": ("longitude", "latitude"),
    "trend-plunge": ("trend", "plunge"),
    "strike-dip": ("strike", "dip"),
    "quaternion-wxyz": ("w", "x", "y", "z"),
    "bunge": ("phi1", "Phi", "phi2"),
    "matrix": tuple(f"r{i}{j}" for i in "123" for j in "123"),
    "vectors": ("x", "y", "z"),
}
_BOOKKEEPING = re.compile(r"id|index|no|nr|row|rownames?|obs|unnamed\d*|count|total|sum")


def plain(name: str) -> str:
    without_units = re.sub(r"[(\[].*[)\]]|[ _](deg|degrees|rad|radians)$", "", tidy(name).lower())
    return re.sub(r"[\W_]", "", without_units)


def stated_units(names: Sequence[str]) -> str | None:
    """Return the unit of angle that all these headings state."""
    for units, pattern in (
        ("degrees", r"°|(\b|_)deg(rees)?\b"),
        ("radians", r"(\b|_)rad(ians)?\b"),
    ):
        if all(re.search(pattern, name, re.IGNORECASE) for name in names):
            return units
    return None


def find_column(sheet: Sheet, wanted: str | int) -> int:
    """Return the index of a column given by name, in any letter case, or by position from 1."""
    text = tidy(str(wanted))
    for same in (str, str.casefold, plain):
        found = {
            j
            for row in sheet.headings
            for j, name in enumerate(row)
            if name and same(name) == same(text)
        }
        if len(found) == 1 and not isinstance(wanted, int):
            return found.pop()
        if found and not text.isdigit():
            places = ", ".join(str(j + 1) for j in sorted(found))
            raise ValueError(
                f"Columns {places} are all named {text!r}. Choose one by its position."
            )
    if text.isdigit() and 1 <= int(text) <= sheet.cells.shape[1]:
        return int(text) - 1
    raise ValueError(f"There is no column {text!r}. {_listing(sheet)}")


def choose_columns(
    sheet: Sheet, convention: str | None, columns: Sequence[str | int] | None, taken: set[int]
) -> tuple[str, list[int]]:
    """Return the convention and its columns, in order. `taken` columns have other uses."""
    if columns is not None:
        chosen = [find_column(sheet, column) for column in columns]
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"A column is given twice in {list(columns)}.")
        if convention is None or convention.lower() == "quaternion":
            return _infer(sheet, chosen, convention)
        _refuse_contradiction(sheet, convention, chosen)
        return convention, chosen
    free = [j for j in range(sheet.cells.shape[1]) if j not in taken]
    if convention is None or convention.lower() == "quaternion":
        return _infer(sheet, free, convention)
    labels = find_convention(convention).labels or _NAMED_SETS.get(convention.lower(), ())
    named = _by_labels(sheet, labels, free) if labels else None
    if named and (
        find_convention(convention).labels or len(named) > 3 or len(_numeric(sheet, free)) > 4
    ):
        return convention, named
    chosen = _numeric(sheet, free)
    if convention.lower() == "compass":
        chosen = [
            j for j in chosen if any(to_bearing(c) is not None for c in _sample(sheet, j))
        ] or chosen
    if convention.lower() == "composition":
        chosen = _summing_to_a_whole(sheet, chosen)
    if not chosen or len(find_convention(convention).labels) not in (0, len(chosen)):
        raise ValueError(
            "Say with " + option("columns") + f" which to read as {convention}. {_listing(sheet)}"
        )
    _refuse_contradiction(sheet, convention, chosen)
    return convention, chosen


def _role(name: str) -> str:
    key = plain(name)
    return next((role for role, aliases in _ALIASES.items() if key in aliases.split()), key)


def _by_labels(sheet: Sheet, labels: Sequence[str], among: list[int]) -> list[int] | None:
    names = sheet.names
    if "w" in labels:  # A pose has both x and qx, and the quaternion's columns are the latter.
        among = [j for j in among if plain(names[j]).startswith("q")] or among
    roles = {j: _role(names[j]) for j in among}
    if "w" in labels and {plain(names[j]) for j in among} >= {"q0", "q1", "q2", "q3"}:
        roles = {j: {"q1": "x", "q2": "y", "q3": "z"}.get(role, role) for j, role in roles.items()}
    found = [[j for j in among if roles[j] == label.lower()] for label in labels]
    return (
        [matches[0] for matches in found] if all(len(matches) == 1 for matches in found) else None
    )


def _infer(sheet: Sheet, among: list[int], hint: str | None) -> tuple[str, list[int]]:
    found = {
        name: chosen
        for name, labels in _NAMED_SETS.items()
        if (chosen := _by_labels(sheet, labels, among))
    }
    if "quaternion-wxyz" in found:
        found.pop("vectors", None)
    if hint is not None:
        if "quaternion-wxyz" not in found:
            find_convention(hint)  # Raises the error that asks for the order.
        return "quaternion-wxyz", found["quaternion-wxyz"]
    if len(found) == 1:
        return found.popitem()
    numeric = _numeric(sheet, among)
    if not found and numeric and (units := stated_units([sheet.names[j] for j in numeric])):
        return units, numeric
    options = (
        f"It could be {' or '.join(found)}."
        if found
        else "Examples: degrees, dec-inc, composition."
    )
    raise ValueError(
        "Say which convention the numbers are in, with "
        + option("convention")
        + f". {options} {_listing(sheet)}"
    )


def _refuse_contradiction(sheet: Sheet, convention: str, chosen: list[int]) -> None:
    labels = [label.lower() for label in find_convention(convention).labels]
    roles = [_role(sheet.names[j]) for j in chosen]
    if sorted(roles) == sorted(labels) and roles != labels:
        raise ValueError(
            f"{convention} takes {', '.join(labels)} in that order, but the columns given are "
            f"{', '.join(sheet.label(j) for j in chosen)}. Reorder them."
        )


def _sample(sheet: Sheet, column: int) -> list[str]:
    return [str(cell) for cell in sheet.cells[column].head(2000).dropna().head(100)]


def _numeric(sheet: Sheet, among: list[int]) -> list[int]:
    """Return the columns of values, leaving out those that only number or total the rows."""

    def holds_values(column: int) -> bool:
        present = [cell for cell in _sample(sheet, column) if not is_absent(cell) or cell[0] == "<"]
        return sum(is_value(cell.lstrip("<")) for cell in present) > len(present) / 10

    def counts_rows(column: int) -> bool:
        first = pd.to_numeric(sheet.cells[column].head(50), errors="coerce").to_numpy(float)
        return len(first) > 3 and first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))

    names, values = sheet.names, list(filter(holds_values, among))
    kept = [j for j in values if not _BOOKKEEPING.fullmatch(plain(names[j])) and not counts_rows(j)]
    return kept or values


def _summing_to_a_whole(sheet: Sheet, chosen: list[int]) -> list[int]:
    """Return the run of columns that sums to 1 or to 100, if there is one, and else all."""
    head = sheet.cells[chosen].head(200).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    head = np.nan_to_num(head)
    for length in range(len(chosen), max(len(chosen) - 6, 1), -1):
        for start in range(len(chosen) - length + 1):
            sums = head[:, start : start + length].sum(axis=1)
            if any(np.mean(np.abs(sums / whole - 1) < 0.0101) > 0.8 for whole in (1, 100)):
                return chosen[start : start + length]
    return chosen


def _listing(sheet: Sheet) -> str:
    if not sheet.headings:
        return f"The file has no header, and columns 1 to {sheet.cells.shape[1]}."
    names = [f"{j} {name}" for j, name in enumerate(sheet.names, 1) if name]
    return f"The columns are: {', '.join(names[:40])}{', ...' * (len(names) > 40)}."
