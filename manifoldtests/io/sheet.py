"""Any file as a sheet of cells, with the line that each row came from."""

import csv
import io
import os
import re
import sys
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from manifoldtests._checks import choice, name_rows
from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.cells import is_value
from manifoldtests.io.layout import COMMENT, WHITESPACE, find_delimiter, find_layout, split
from manifoldtests.io.text import to_utf8
from manifoldtests.results.notes import Note

LARGEST_FILE = 4 * 2**30
LARGEST_WORKBOOK = 2**30
MOST_COLUMNS = 20_000

_SAMPLE_LINES = 200
_SAMPLE_CELLS = 6000


@dataclass(frozen=True)
class Sheet:
    cells: pd.DataFrame
    """Columns are numbered from 0. Those that pandas could not read as numbers hold text."""
    lines: Array
    headings: list[list[str]]
    decimal: str | None
    """The decimal mark, if it is known."""

    @property
    def names(self) -> list[str]:
        heading = self.headings[0] if self.headings else []
        return [heading[j] if j < len(heading) else "" for j in range(self.cells.shape[1])]

    def label(self, column: int) -> str:
        names = self.names
        if names.count(names[column]) > 1:  # Other header rows may tell such columns apart.
            cells = [row[column] for row in self.headings if column < len(row)]
            names[column] = " ".join(dict.fromkeys(filter(None, cells)))
        return names[column] or f"column {column + 1}"


def load_sheet(
    source: Any, encoding: str | None, decimal: str | None, sheet: str | None, notes: list[Note]
) -> Sheet:
    choice(decimal, "decimal", (None, ".", ","))
    raw = _read_bytes(source)
    if raw.startswith(b"\x93NUMPY"):
        return _from_array(raw)
    if raw.startswith(b"PAR1"):
        return _from_parquet(raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls workbook. Save it as .xlsx or CSV.")
    if raw.startswith(b"\x1f\x8b"):
        raise ValueError(
            "The file is compressed with gzip. Unpack it, or pipe it in through gunzip."
        )
    if raw.startswith(b"PK\x03\x04"):
        return _from_text(_workbook_as_text(raw, sheet), decimal, notes, delimiter=",")
    if sheet is not None:
        raise ValueError("sheet is for .xlsx workbooks, and this file is not one.")
    return _from_text(to_utf8(raw, encoding, notes), decimal, notes)


def _read_bytes(source: Any) -> bytes:
    too_large = (
        f"The input is over {LARGEST_FILE >> 30} GiB. Open it as a memory map or a Dask array."
    )
    if isinstance(source, str | os.PathLike) and source != "-":
        if Path(source).stat().st_size > LARGEST_FILE:
            raise ValueError(too_large)
        with open(source, "rb") as file:
            return _read_bytes(file)
    stream, blocks, size = sys.stdin.buffer if isinstance(source, str) else source, [], 0
    while block := stream.read(2**26):
        blocks.append(block.encode() if isinstance(block, str) else block)
        if (size := size + len(block)) > LARGEST_FILE:
            raise ValueError(too_large)
    return b"".join(blocks)


def _from_array(raw: bytes) -> Sheet:
    try:
        array = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise ValueError(
            f"The .npy file does not hold a whole array of numbers ({error})."
        ) from None
    if array.ndim == 0 or array.size == 0:
        raise ValueError("The .npy file has no rows.")
    cells = pd.DataFrame(array if array.dtype.names else array.reshape(len(array), -1))
    return _from_frame(cells, named=bool(array.dtype.names))


def _from_parquet(raw: bytes) -> Sheet:
    try:
        return _from_frame(pd.read_parquet(io.BytesIO(raw)), named=True)
    except ImportError:
        raise ValueError(
            "Reading Parquet needs pyarrow, which the 'parquet' extra installs."
        ) from None


def _from_frame(cells: pd.DataFrame, named: bool) -> Sheet:
    headings = [[str(name) for name in cells.columns]] if named else []
    cells = cells.set_axis(range(cells.shape[1]), axis=1).reset_index(drop=True)
    return Sheet(cells, np.arange(1, len(cells) + 1), headings, ".")


def _workbook_as_text(raw: bytes, name: str | None) -> bytes:
    """Write a worksheet as CSV, a row to a line, so that one reader serves for both."""
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            > LARGEST_WORKBOOK
        ):
            raise ValueError(
                f"The workbook unpacks to over {LARGEST_WORKBOOK >> 30} GiB. Save it as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # They concern styles, not values.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"The file is a zip archive, but not a readable .xlsx workbook ({error})."
        ) from None
    for page in book.worksheets:
        page.reset_dimensions()
    filled = [p for p in book.worksheets if any(is_value(str(v)) for row in p.values for v in row)]
    chosen = [page for page in filled if name is None or page.title.lower() == name.lower()]
    if len(chosen) != 1:
        titles = ", ".join(repr(page.title) for page in filled) or "none"
        raise ValueError(
            "Name the " + option("sheet") + f" to read. Those with numbers are: {titles}."
        )
    rows = [
        ["" if v is None else " ".join(str(v).split()) for v in row] for row in chosen[0].values
    ]
    text, width = io.StringIO(), max(map(len, rows))
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def _from_text(
    raw: bytes, decimal: str | None, notes: list[Note], delimiter: str | None = None
) -> Sheet:
    lines = _sample_lines(raw)
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))):
        delimiter, lines[0] = stated[1], ""
    comments = {i: line for i, line in enumerate(lines) if re.match(COMMENT, line)}
    lines = ["" if i in comments else line for i, line in enumerate(lines)]
    if not any(line.strip() for line in lines):
        raise ValueError("The file is empty.")
    try:
        delimiter = delimiter or find_delimiter(lines, decimal)
        rows = [split(line, delimiter) for line in lines]
        named = {i: _comment_cells(line, delimiter) for i, line in comments.items()}
    except csv.Error as error:
        raise ValueError(f"The file is not a table ({error}).") from None
    if max(map(len, rows)) > MOST_COLUMNS:
        raise ValueError(f"The table has over {MOST_COLUMNS:,} columns. Put one point on each row.")
    layout = find_layout(rows, named)
    titles = [i + 1 for i in range(layout.first_row) if any(cell.strip() for cell in rows[i])]
    if len(titles) > 1 or (titles and not layout.headings):
        notes.append(
            Note(
                "header", f"The data start on line {layout.first_row + 1}, below a title or header."
            )
        )
    body = _without_comments(raw, layout.first_row, notes)
    sample = rows[layout.first_row :]
    decimal = decimal or _evident_decimal([cell for row in sample for cell in row], delimiter)
    cells = _parse(body, delimiter, decimal, layout.width, layout.first_row)
    numbers = _line_numbers(body, delimiter, len(cells)) + layout.first_row + 1
    filled = cells.notna().any(axis=1).to_numpy()
    if not filled.all():
        cells, numbers = cells[filled].reset_index(drop=True), numbers[filled]
    if delimiter == WHITESPACE and (short := cells.iloc[:, -1].isna().to_numpy()).any():
        raise ValueError(
            f"There are fewer than {layout.width} cells in {name_rows(numbers[short], 'line')}, "
            "and blanks cannot show which is missing. Write NA there, or remove those lines."
        )
    return Sheet(cells, numbers, layout.headings, decimal)


def _sample_lines(raw: bytes) -> list[str]:
    """Return the first lines: all of any preamble, and a few hundred more."""
    lines, budget, count = [], _SAMPLE_CELLS, 0
    for line in io.BytesIO(raw):
        lines.append(line.decode().rstrip("\n"))
        if line.strip() and not re.match(COMMENT, lines[-1]):
            budget, count = budget - len(line) // 8, count + 1
        if count >= _SAMPLE_LINES or (budget < 0 and count >= 20):
            break
    return lines


def _comment_cells(line: str, delimiter: str) -> list[str]:
    return split(re.sub(COMMENT, "", line, count=1), delimiter)


def _without_comments(raw: bytes, first_row: int, notes: list[Note]) -> bytes:
    """Return the text from the first row on, with comment lines made empty."""
    stream = io.BytesIO(raw)
    for _ in range(first_row):
        stream.readline()
    body = raw[stream.tell() :]
    if any(mark in body for mark in (b"#", b"%", b"//", b"```")):
        body, count = re.subn(f"(?m)^{COMMENT}.*".encode(), b"", body)
        if count:
            notes.append(Note("comments", f"{count:,} comment lines among the data were skipped."))
    return body


def _evident_decimal(cells: list[str], delimiter: str) -> str | None:
    """Return the decimal mark that the cells show. 1,234 alone shows neither."""

    def shows(mark: str, other: str) -> bool:
        number = rf"\W?[\d{other} '’\xa0\u202f]*[{mark}]\d+([eE][+-]?\d+)?\W*"
        grouped = rf"\W?[1-9]\d{{0,2}}([{mark}]\d{{3}})+\W*"
        return any(
            re.fullmatch(number, c.strip()) and not re.fullmatch(grouped, c.strip()) for c in cells
        )

    has_commas = any(re.search(r"\d,\d", cell) for cell in cells)
    if shows(",", ".") != shows(".", ","):
        return "," if shows(",", ".") else "."
    if not has_commas:
        return "."
    return (
        "," if delimiter == ";" and not any(re.search(r"\d\.\d", cell) for cell in cells) else None
    )


def _parse(
    body: bytes, delimiter: str, decimal: str | None, width: int, skipped: int
) -> pd.DataFrame:
    # One spare column takes a delimiter at the end of some lines only. It must stay empty.
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            cells = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                decimal="," if decimal == "," and delimiter != "," else ".",
                header=None,
                names=range(width + 1),
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        found = re.search(r"in line (\d+), saw (\d+)", str(error))
        where = (
            f"Line {int(found[1]) + skipped} has {found[2]} cells"
            if found
            else "The lines are uneven"
        )
        raise ValueError(
            f"{where}, unlike the rest. Look for a stray delimiter or an unclosed quotation mark."
        ) from None
    if (long := cells.pop(width).notna().to_numpy()).any():
        lines = _line_numbers(body, delimiter, len(cells))[long] + skipped + 1
        raise ValueError(
            f"There are more than {width} cells in {name_rows(lines, 'line')}. Look for a stray "
            "delimiter, such as a decimal comma."
        )
    return cells


def _line_numbers(body: bytes, delimiter: str, n_rows: int) -> Array:
    """Return each row's first line, counting from 0. A quoted cell may span several."""
    if b'"' not in body or body.count(b"\n") + (not body.endswith(b"\n")) == n_rows:
        return np.arange(n_rows)
    reader = csv.reader(io.StringIO(body.decode()), delimiter=delimiter, skipinitialspace=True)
    return np.resize([0, *(reader.line_num for _ in reader)], n_rows)
