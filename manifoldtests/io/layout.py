"""Finding a text table's delimiter, header and first row."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from manifoldtests._messages import option
from manifoldtests.io.cells import is_absent, is_value, tidy

COMMENT = r"[ \t]*(?:#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)|%|//|```)"
WHITESPACE = " "

Rows = list[list[str]]


@dataclass(frozen=True)
class Layout:
    first_row: int
    """The index of the first row of data."""
    width: int
    headings: Rows
    """The header rows. The one that best names the columns comes first."""


def split(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"[ \t]+", " ", line.strip()) if delimiter == WHITESPACE else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def find_delimiter(lines: list[str], decimal: str | None) -> str:
    """Choose among the usual delimiters from a sample of the lines that are not comments."""
    filled = [line for line in lines if line.strip()]
    body = [line for line in filled if any(map(is_value, re.split(r'[\s,;|"]+', line)))] or filled
    body = body[len(body) // 2 :]

    def splits_most(delimiter: str) -> bool:
        return sum(len(split(line, delimiter)) > 1 for line in body) > len(body) / 2

    def hides_numbers(delimiter: str) -> bool:
        """Whether cells would hold several numbers, as with tabs and blanks mixed."""
        cells = [cell for line in body for cell in split(line, delimiter) if not is_value(cell)]
        return (
            sum(len(c.split()) > 1 and all(map(is_value, c.split())) for c in cells) > len(body) / 2
        )

    for delimiter in "\t;|,":
        if delimiter != decimal and splits_most(delimiter) and not hides_numbers(delimiter):
            if delimiter == "," and decimal is None and _is_one_column_of_decimals(filled):
                return ";"
            return delimiter
    header_splits = len(split(filled[0], WHITESPACE)) > 1 and len(filled) == 1
    return WHITESPACE if splits_most(WHITESPACE) or header_splits else ";"


def _is_one_column_of_decimals(lines: list[str]) -> bool:
    """Tell '12,5' the number from '12,5' the pair, or refuse to guess."""
    numeric = [bool(re.fullmatch(r"\s*[+-]?\d+(,\d+([eE][+-]?\d+)?)?\s*", line)) for line in lines]
    if not any(numeric) or not all(numeric[numeric.index(True) :]):
        return False
    start = numeric.index(True)
    if start > 0 and "," in lines[start - 1]:
        return False
    if start > 0 or any("," not in line for line in lines[start:]):
        raise ValueError(
            f"A line such as {next(s for s in lines[start:] if ',' in s).strip()!r} could be one "
            "number with a decimal comma, or two columns. Give "
            + option("decimal")
            + " as ',' or '.'."
        )
    return False


def find_layout(rows: Rows, comments: dict[int, list[str]]) -> Layout:
    """Locate the data in a sample of rows, in which comment lines are empty rows."""
    valued = [row for row in rows if any(map(is_value, row))]
    if not valued:
        raise ValueError("The file has no rows of numbers.")
    later = valued[len(valued) // 2 :]
    width = Counter(map(len, later)).most_common(1)[0][0]
    numeric = [
        j for j in range(width) if _is_mostly_values([row[j] for row in later if j < len(row)])
    ]
    first = next(
        (i for i, row in enumerate(rows) if _is_data(row, numeric, width)), rows.index(later[0])
    )
    # A first row with a bad cell is still data, to be reported, and not a second line of header.
    while first > 0 and _is_faulty_data(rows[first - 1], numeric, width):
        first -= 1
    if _is_numbered_header(rows[first], later):
        first += 1
    above = [
        row
        for row in rows[:first]
        if sum(bool(cell.strip()) for cell in row) and len(row) >= width - 1
    ]
    # With several header rows, or a title padded to full width, the names are the most varied row.
    above = sorted(above[-6:], key=lambda row: -len({cell.strip() for cell in row} - {""}))
    above = [row for row in above if len(row) <= width or _agrees(row, width, later)]
    if not above:
        last = max((i for i in comments if i < first), default=None)
        above = [comments[last]] if last is not None and len(comments[last]) == width else []
    headings = [_aligned(row, width, later) for row in above]
    headings = [[tidy(cell) for cell in row] for row in headings if row]
    return Layout(first, max([width, *map(len, headings)]), headings)


def _is_mostly_values(cells: list[str]) -> bool:
    present = [cell for cell in cells if cell.strip() and not is_absent(cell)]
    return sum(map(is_value, present)) > len(present) / 2


def _is_data(row: list[str], numeric: list[int], width: int) -> bool:
    cells = [row[j] for j in numeric if j < len(row) and row[j].strip()]
    # Letters such as N, E and W head columns as well as fill them.
    values = [cell for cell in cells if is_value(cell) or is_absent(cell)]
    all_letters = len(cells) > 1 and not any(
        character.isdigit() for cell in cells for character in cell
    )
    is_rule = all(set(cell.strip()) <= set("-=: ") for cell in row)
    wide_enough = len(row) >= width or (len(row) > 1 and len(values) == len(cells))
    enough = 2 * len(values) > len(cells)
    return (
        enough
        and wide_enough
        and not is_rule
        and not (all_letters and not all(map(is_absent, cells)))
    )


def _is_faulty_data(row: list[str], numeric: list[int], width: int) -> bool:
    cells = [row[j].strip() for j in numeric if j < len(row)]
    has_number = any(re.fullmatch(r"[+-]?\d+|(\S+ )?[+-]?\d*[.,]\d+ ?\S*", cell) for cell in cells)
    return len(row) == width and has_number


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
