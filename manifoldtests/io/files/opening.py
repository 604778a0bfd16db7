"""Telling a file's kind from its contents, and handing it to the reader of that kind."""

import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from manifoldtests._checks import choice
from manifoldtests._messages import option
from manifoldtests.io.files.arrays import from_frame, from_npy, from_parquet
from manifoldtests.io.files.delimited import from_text
from manifoldtests.io.files.text import to_utf8
from manifoldtests.io.files.transposing import transposed
from manifoldtests.io.files.workbook import workbook_as_text
from manifoldtests.io.formats.ebsd import read_ang, read_ctf
from manifoldtests.io.formats.geojson import read_geojson
from manifoldtests.io.formats.magic import read_magic
from manifoldtests.io.formats.tables import read_biom, read_xvg, with_pose_format
from manifoldtests.io.request import Request
from manifoldtests.io.sheet import Sheet
from manifoldtests.results.notes import Note

LARGEST_FILE = 4 * 2**30

# Each returns None unless the text has its format's signature.
_FORMATS = (read_ctf, read_ang, read_biom, read_xvg, read_geojson)


def load_sheet(source: Any, request: Request, notes: list[Note]) -> Sheet:
    choice(request.decimal, "decimal", (None, ".", ","))
    if isinstance(source, pd.DataFrame | pd.Series):
        _refuse_sheet_name(request)
        sheet = from_frame(pd.DataFrame(source))
    else:
        sheet = _from_bytes(read_bytes(source), request, notes)
    turns_itself = sheet.format.points_in_columns and not _names_columns(sheet, request)
    sheet = transposed(sheet, notes) if request.transpose or turns_itself else sheet
    sheet = with_pose_format(sheet)
    if sheet.format.name:
        notes.append(Note("format", f"The file was taken as {sheet.format.name}."))
    return sheet


def _names_columns(sheet: Sheet, request: Request) -> bool:
    columns = request.columns.split(",") if isinstance(request.columns, str) else request.columns
    return bool(columns) and all(name in sheet.header.names for name in columns or ())


def _from_bytes(raw: bytes, request: Request, notes: list[Note]) -> Sheet:
    if raw.startswith(b"\x93NUMPY"):
        return from_npy(raw)
    if raw.startswith(b"PAR1") and raw.endswith(b"PAR1") and b"\0" in raw[-8:]:
        return from_parquet(raw)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls workbook. Save it as .xlsx or CSV.")
    if raw.startswith(b"\x1f\x8b"):
        raise ValueError(
            "The file is compressed with gzip. Unpack it, or pipe it in through gunzip."
        )
    is_workbook = raw.startswith(b"PK\x03\x04")
    text = (
        workbook_as_text(raw, request.sheet, notes)
        if is_workbook
        else to_utf8(raw, request.encoding, notes)
    )
    if sheet := read_magic(text, request.decimal, None if is_workbook else request.sheet, notes):
        return sheet
    if not is_workbook:
        _refuse_sheet_name(request)
    known = next(filter(None, (read(text, request.decimal, notes) for read in _FORMATS)), None)
    return known or from_text(text, request.decimal, notes, "," if is_workbook else None)


def _refuse_sheet_name(request: Request) -> None:
    if request.sheet is not None:
        raise ValueError(
            option("sheet") + " is for .xlsx workbooks and MagIC files, and this is neither."
        )


def read_bytes(source: Any) -> bytes:
    too_large = (
        f"The input is over {LARGEST_FILE >> 30} GiB. Open it as a memory map or a Dask array."
    )
    if isinstance(source, str | os.PathLike) and source != "-":
        if Path(source).stat().st_size > LARGEST_FILE:
            raise ValueError(too_large)
        with open(source, "rb") as file:
            return read_bytes(file)
    stream, blocks, size = sys.stdin.buffer if isinstance(source, str) else source, [], 0
    if not hasattr(stream, "read"):
        raise TypeError(
            f"Give a path, an open file or a DataFrame, not {type(source).__name__}. For an array, "
            "use to_points."
        )
    while block := stream.read(2**26):
        blocks.append(block.encode() if isinstance(block, str) else block)
        if (size := size + len(block)) > LARGEST_FILE:
            raise ValueError(too_large)
    return b"".join(blocks)
