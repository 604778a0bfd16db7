"""What the user has said about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from manifoldtests._messages import Message, option


def argument(name: str) -> Message:
    """Name an option without a value, so that in Python it does not read as an ordinary word."""
    return option(name, in_python=f"the argument {name}")


@dataclass(frozen=True)
class Request:
    """The arguments of `manifoldtests.io.read`."""

    convention: str | None = None
    columns: Sequence[str | int] | str | None = None
    units: str | None = None
    period: float | None = None
    where: Mapping[Any, Any] | Sequence[str] | str | None = None
    by: str | int | None = None
    cluster: str | int | None = None
    covariates: Sequence[str | int] | str | None = None
    count: str | int | None = None
    unique: str | int | None = None
    transpose: bool = False
    missing_codes: Sequence[str | float] = ()
    drop_missing: bool = False
    censored: bool = False
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    on_map: bool = False
    """Whether the coordinates are to lie within a boundary, so that there are two."""
