"""What the user has said about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Request:
    """The arguments of `manifoldtests.io.read`."""

    convention: str | None = None
    columns: Sequence[str | int] | str | None = None
    units: str | None = None
    period: float | None = None
    where: Mapping[Any, Any] | Sequence[str] | str | None = None
    by: str | int | None = None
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
