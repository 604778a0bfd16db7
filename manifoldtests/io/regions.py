"""Points within the boundary that a second file gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from manifoldtests._checks import name_rows
from manifoldtests._messages import message_of, option
from manifoldtests.io.columns.headings import read_heading
from manifoldtests.io.files.opening import read_bytes
from manifoldtests.io.files.text import to_utf8
from manifoldtests.io.formats.geojson import parse_geojson
from manifoldtests.io.reader import read_table
from manifoldtests.io.request import Request
from manifoldtests.io.table import Table, naming_lines
from manifoldtests.results.notes import Note
from manifoldtests.spaces.euclidean import Euclidean
from manifoldtests.spaces.polygon import Polygon

_NORTH_FIRST = (("latitude", "longitude"), ("y", "x"), ("northing", "easting"))


def confine(table: Table, boundary: Path, drop_outside: bool) -> Table:
    """Put the points in the boundary's polygon."""
    if table.space != Euclidean(2):
        raise ValueError(
            option("boundary")
            + f" is for two columns of coordinates, but these are points of {table.space}."
        )
    try:
        table = _with_polygon(table, boundary)
    except ValueError as error:
        raise ValueError(f"In the boundary file {boundary}: " + message_of(error)) from None
    assert isinstance(table.space, Polygon)
    inside = table.space.contains(table.points)
    if drop_outside and inside.any() and not inside.all():
        where = name_rows(np.unique(table.lines[~inside]), table._place)
        text = f"The points in {where} lie outside the boundary, and were left out."
        table = table._rows(inside, Note("dropped", text))
    with naming_lines(table.lines, table._place):
        table.space.validate(table.points)
    return table


def _roles(labels: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(read_heading(label, []).role for label in labels)


def _with_polygon(table: Table, path: Path) -> Table:
    raw, ours = read_bytes(path), _roles(table.labels)
    is_json = raw[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{")
    if is_json and (document := parse_geojson(to_utf8(raw, None, []))) is not None:
        polygon, north_first = Polygon(document), False
    else:
        vertices = read_table(path, Request("coordinates"))
        theirs = _roles(vertices.labels)
        if set(ours) <= set(theirs) and len(set(ours)) == 2:
            return replace(table, space=Polygon(vertices.points[:, list(map(theirs.index, ours))]))
        polygon, north_first = Polygon(vertices.points), theirs in _NORTH_FIRST
        if not north_first and theirs[::-1] not in _NORTH_FIRST:
            return replace(table, space=polygon)
    is_known = ours in _NORTH_FIRST or ours[::-1] in _NORTH_FIRST
    swapped = table.points[:, ::-1].copy()
    # A file that breaks the standard's order shows it, as the points then fall outside.
    if (
        is_known
        and (ours in _NORTH_FIRST) != north_first
        and (polygon.contains(swapped).mean() >= polygon.contains(table.points).mean() / 2)
    ):
        labels = table.labels[::-1]
        note = Note(
            "reordered", f"The columns were put in the boundary's order: {', '.join(labels)}."
        )
        return table._noted(note, points=swapped, labels=labels, space=polygon)
    return replace(table, space=polygon)
