"""From the command's options to a table of points."""

import secrets
from dataclasses import fields, replace
from typing import Any

import numpy as np

import manifoldtests as mt
from manifoldtests.io.crystals import with_symmetry
from manifoldtests.io.reader import read_table
from manifoldtests.io.regions import IN_DEGREES, confine
from manifoldtests.io.request import Request
from manifoldtests.io.table import Table

Options = dict[str, Any]


def with_seed(options: Options) -> Options:
    """Draw a seed if none was given, so that the result can state it."""
    drawn = {"seed": secrets.randbelow(10**6), "seed_was_drawn": True}
    return options | drawn if options["seed"] is None else options


def request_of(options: Options) -> Request:
    given = {each.name: options.get(each.name) for each in fields(Request)}
    return Request(**{name: value for name, value in given.items() if value not in (None, "", [])})


def load(source: str, options: Options) -> Table:
    request, boundary = request_of(options), options.get("boundary")
    stated = request.convention and request.convention.lower()
    if boundary is None and options.get("drop_outside"):
        raise ValueError("--drop-outside needs a --boundary.")
    if source.startswith("example:"):
        table = _example(source.removeprefix("example:"), request)
    elif boundary is None:
        table = read_table(source, request)
    else:
        # On a map, longitude and latitude are the polygon's coordinates, and not a sphere's.
        convention = "coordinates" if stated is None or stated in IN_DEGREES else stated
        table = read_table(source, replace(request, convention=convention, on_map=True))
    if boundary is not None:
        table = confine(table, boundary, options["drop_outside"], stated)
    return with_symmetry(table, options.get("symmetry"))


def _example(name: str, request: Request) -> Table:
    if replace(request, missing_codes=()) != Request():
        raise ValueError("An example is ready to use. Leave out the options for reading a file.")
    example = mt.datasets.load(name)
    lines = np.arange(len(example.points)) + 1
    return Table(example.points, example.space, example.convention, None, example.labels, lines)


def dependence_of(options: Options) -> float | str | None:
    text = options["dependence"]
    try:
        return text if text in (None, "auto") else float(text)
    except ValueError:
        raise ValueError(f"--dependence takes 'auto' or a probability, not {text!r}.") from None
