"""Finding a text table's header and first row. A row with the data's shape is data."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

from manifoldtests.io.cells import is_absent, tidy
from manifoldtests.io.columns.headings import read_heading
from manifoldtests.io.notations import Kind, is_value, kind_of
from manifoldtests.io.suffixes import is_suffix

Rows = list[list[str]]

# So many columns at each end show a row's shape as well as all would.
_COLUMNS_READ = 60


@dataclass(frozen=True)
class Shape:
    """What the rows of data look like: their width, and the notations of each column of values."""

    width: int
    kinds: dict[int, set[Kind]]

    @classmethod
    def of(cls, rows: Rows) -> Self:
        width, kinds = Counter(map(len, rows)).most_common(1)[0][0], {}
        for j in (j for j in range(width) if min(j, width - j) < _COLUMNS_READ):
            cells = [row[j] for row in rows if j < len(row) and row[j].strip()]
            found = [kind_of(cell) for cell in cells if not is_absent(cell)]
            if sum(kind is not None for kind in found) > len(found) / 2:
                kinds[j] = {Kind.NUMBER, *filter(None, found)}
                if kinds[j] & {Kind.CLOCK, Kind.SEXAGESIMAL}:
                    kinds[j] |= {Kind.CLOCK, Kind.SEXAGESIMAL}
        return cls(width, kinds)

    def tally(self, row: list[str]) -> tuple[int, int, int]:
        """Count the filled cells in the columns of values, those that fit, and the absent ones."""
        cells = {j: row[j] for j in self.kinds if j < len(row) and row[j].strip()}
        fitting = sum(kind_of(cell) in self.kinds[j] for j, cell in cells.items())
        return len(cells), fitting, sum(map(is_absent, cells.values()))

    def fits(self, row: list[str]) -> bool:
        filled, fitting, absent = self.tally(row)
        is_rule = all(set(cell.strip()) <= set("-=: ") for cell in row)
        is_wide = len(row) >= self.width or (len(row) > 1 and fitting + absent == filled)
        return 2 * (fitting + absent) > filled and is_wide and not is_rule

    def names_all(self, row: list[str]) -> bool:
        return self.tally(row) == (len(self.kinds), 0, 0) and len(self.kinds) > 1


@dataclass(frozen=True)
class Layout:
    first_row: int
    """The index of the first row of data."""
    width: int
    headings: Rows
    """The header rows. The one that best names the columns comes first."""
    shape: Shape


def find_layout(rows: Rows, comments: dict[int, list[str]], heading_row: int | None) -> Layout:
    """Locate the data in a sample of rows, in which comment lines are empty rows.

    A known format gives its `heading_row`.
    """
    start = 0 if heading_row is None else heading_row + 1
    valued = [row for row in rows[start:] if any(map(is_value, row))]
    if not valued:
        raise ValueError("The file has no rows of numbers, compass points, times or dates.")
    later = valued[len(valued) // 2 :]
    shape = Shape.of(later)
    if heading_row is not None:
        names = [tidy(cell) for cell in rows[heading_row]]
        return Layout(start, max(len(names), shape.width), [names], shape)
    first, width = _first_row(rows, later, shape), shape.width
    above = [_past_suffixes(row, width, later) for row in rows[:first]]
    above = [row for row in above if any(map(str.strip, row)) and len(row) >= width - 1]
    # With several header rows, or a title padded to full width, the names are the most varied row.
    above = sorted(above[-6:], key=lambda row: -len({cell.strip() for cell in row} - {""}))
    above = [row for row in above if len(row) <= width or _agrees(row, width, later)]
    if not above:
        # The last comment of the right width, but not a row that was commented out.
        named = [c for i, c in comments.items() if i < first and any(c) and not shape.fits(c)]
        named = [_past_suffixes(row, width, later) for row in named[-1:]]
        above = [row for row in named if len(row) == width]
    headings = [_aligned(row, width, later) for row in above]
    headings = [[tidy(cell) for cell in row] for row in headings if row]
    return Layout(first, max([width, *map(len, headings)]), headings, shape)


def _first_row(rows: Rows, later: Rows, shape: Shape) -> int:
    fitting = [i for i, row in enumerate(rows) if shape.fits(row)]
    fitting = fitting or [next(i for i, row in enumerate(rows) if any(map(is_value, row)))]
    # A title such as "Year, 2020" fills too few cells to be data, if the header is still to come.
    full = next((i for i in fitting if shape.tally(rows[i])[0] == len(shape.kinds)), 0)
    names = next((i for i in range(full) if shape.names_all(rows[i])), -1)
    first = next(i for i in fitting if i > names)
    # Rows with bad cells are still data, to be reported, and not further lines of header.
    for i in reversed(range(names + 1, first)):
        if _is_faulty_data(rows[i], shape, later, is_below_names=names >= 0):
            first = i
        elif any(map(str.strip, rows[i])):
            break
    is_on_top = not any(any(map(str.strip, row[1:])) for row in rows[:first])
    is_header = _is_numbered_header(rows[first], later) or (
        is_on_top and _heads_labels(rows[first], shape, later)
    )
    return first + is_header


def _is_faulty_data(row: list[str], shape: Shape, later: Rows, is_below_names: bool) -> bool:
    cells = [row[j].strip() for j in shape.kinds if j < len(row)]
    has_number = any(re.fullmatch(r"[+-]?\d+|(\S+ )?[+-]?\d*[.,]\d+ ?\S*", cell) for cell in cells)
    has_value = any(is_value(cell) and re.search(r"\d", cell) for cell in cells)
    if (has_number and len(row) == shape.width) or (is_below_names and (has_number or has_value)):
        return True
    if not is_below_names or not row or not row[0].strip() or 0 in shape.kinds:
        return False
    patterns = {re.sub(r"\d+", "0", other[0]) for other in later}
    return re.sub(r"\d+", "0", row[0]) in patterns


def _heads_labels(row: list[str], shape: Shape, later: Rows) -> bool:
    """Whether this is a header such as "sample, 63, 125, 250", whose other names are numbers."""
    is_label = 0 not in shape.kinds and all(other[0] != row[0] for other in later)
    return is_label and row[0].strip().isalpha() and read_heading(row[0], []).is_identifier


def _is_numbered_header(row: list[str], later: Rows) -> bool:
    """pandas heads unnamed columns 0, 1, 2, ... Above rows with fractions, that is no data row."""
    cells = [cell.strip() for cell in row if cell.strip()]
    has_fractions = all(any("." in cell for cell in other) for other in later)
    return has_fractions and cells == [str(j) for j in range(len(cells))]


def _agrees(row: list[str], width: int, later: Rows) -> bool:
    """Whether a header that is longer than most rows still belongs to them."""
    return not any(cell.strip() for cell in row[width:]) or any(
        len(other) == len(row) for other in later
    )


def _past_suffixes(row: list[str], width: int, later: Rows) -> list[str]:
    """Spread a short header over the columns that are more than the "pm" or "S" of another."""
    if not 0 < len(row) < width:
        return row
    full = [other for other in later if len(other) == width]
    own = [
        j
        for j in range(width)
        if not (j and all(is_suffix(cells[j]) and is_value(cells[j - 1]) for cells in full))
    ]
    names = dict(zip(own, row, strict=False))
    return [names.get(j, "") for j in range(width)] if len(own) == len(row) else row


def _aligned(row: list[str], width: int, later: Rows) -> list[str]:
    """Pad a header that is one short: for rows that end in a delimiter, or for R's row names."""
    if len(row) >= width:
        return row
    if not any(other[width - 1].strip() for other in later if len(other) >= width):
        return [*row, ""]
    names = [other[0].strip() for other in later]
    has_row_names = len(set(names)) == len(names) and all(
        n.isdigit() or not is_value(n) for n in names
    )
    return ["", *row] if has_row_names and len(row) > 1 else []
