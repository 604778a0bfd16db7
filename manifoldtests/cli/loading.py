"""From the command's options to a table of points."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import manifoldtests as mt
from manifoldtests._checks import name_rows
from manifoldtests._messages import message_of
from manifoldtests.io.conventions import find_convention, radians_per_unit
from manifoldtests.io.table import Table, naming_lines
from manifoldtests.results.notes import Note

Options = dict[str, Any]

_AS_READ = (
    "columns",
    "units",
    "by",
    "count",
    "drop_missing",
    "censored",
    "encoding",
    "decimal",
    "sheet",
)


def seed_of(options: Options) -> int:
    """Return the seed, drawing one if none was given, so that a report can state it."""
    return secrets.randbelow(10**6) if options["seed"] is None else options["seed"]


def conditions(options: Options) -> dict[str, str]:
    pairs = [condition.partition("=") for condition in options["where"] or ()]
    if not all(name and equals for name, equals, _ in pairs):
        raise ValueError("--where takes COLUMN=VALUE, as in --where site=B2.")
    if len({name.strip().casefold() for name, _, _ in pairs}) < len(pairs):
        raise ValueError("--where names one column twice, and no row can have two values there.")
    return {name: value for name, _, value in pairs}


def load(source: str, options: Options) -> Table:
    given = {name: options[name] for name in _AS_READ if options.get(name)}
    if source.startswith("example:"):
        if given or options["convention"] or options["where"]:
            raise ValueError(
                "An example is ready to use. Leave out the options for reading a file."
            )
        example = mt.datasets.load(source.removeprefix("example:"))
        lines = np.arange(len(example.points)) + 1
        return Table(example.points, example.space, example.convention, None, example.labels, lines)
    convention = options["convention"] or ("coordinates" if options.get("boundary") else None)
    return mt.io.read(
        source,
        convention,
        where=conditions(options),
        missing_codes=options["missing_codes"] or (),
        **given,
    )


def confine(table: Table, options: Options) -> Table:
    """Put the points in the boundary's polygon, if one was given."""
    if options["boundary"] is None:
        if options["drop_outside"]:
            raise ValueError("--drop-outside needs a --boundary.")
        return table
    if table.space != mt.Euclidean(2):
        raise ValueError(
            f"--boundary is for two columns of coordinates, but these are points of {table.space}."
        )
    polygon = _read_polygon(options["boundary"], table.labels)
    table, inside = replace(table, space=polygon), polygon.contains(table.points)
    if options["drop_outside"] and inside.any() and not inside.all():
        where = name_rows(np.unique(table.lines[~inside]), "line")
        table = table._rows(
            inside,
            Note("dropped", f"The points in {where} lie outside the boundary, and were left out."),
        )
    with naming_lines(table.lines):
        polygon.validate(table.points)
    return table


def _read_polygon(path: Path, labels: tuple[str, ...]) -> mt.Polygon:
    with path.open("rb") as file:
        is_json = (
            file.read(200)
            .replace(b"\0", b"")
            .lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
            .startswith(b"{")
        )
    try:
        if is_json:
            return mt.Polygon(path)
        vertices = mt.io.read(path, "coordinates")
        # Match the points' columns by name, in case the two files order them differently.
        theirs, ours = ([name.casefold() for name in names] for names in (vertices.labels, labels))
        return mt.Polygon(
            vertices.points[:, [theirs.index(n) for n in ours]]
            if set(ours) <= set(theirs)
            else vertices.points
        )
    except ValueError as error:
        raise ValueError(f"In the boundary file {path}: " + message_of(error)) from None


def rounding_step(table: Table, text: str) -> Any:
    """Return --resolution in the library's units."""
    if text.lower() in ("auto", "none"):
        return "auto" if text.lower() == "auto" else None
    try:
        step = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"--resolution takes a number, 'auto' or 'none', not {text!r}.") from None
    if isinstance(table.space, mt.Simplex) and not text.endswith("%"):
        if step >= 0.05:
            raise ValueError(
                "For a composition, give --resolution as a percentage such as "
                f"{text}%, or a share under 0.05."
            )
        return step
    return (
        step * radians_per_unit(table.convention, table.units)
        if find_convention(table.convention).units
        else step
    )


def dependence_of(options: Options) -> float | str | None:
    text = options["dependence"]
    try:
        return text if text in (None, "auto") else float(text)
    except ValueError:
        raise ValueError(f"--dependence takes 'auto' or a probability, not {text!r}.") from None
