"""Reading a clean CSV file with a header."""

from collections.abc import Sequence

import pandas as pd

from manifoldtests._checks import real_array
from manifoldtests._types import Array


def read_columns(path: str, columns: Sequence[str] | None) -> Array:
    table = pd.read_csv(path, skip_blank_lines=False)
    missing = [name for name in columns or () if name not in table.columns]
    if missing:
        raise ValueError(f"No column {missing[0]!r}. The columns are {', '.join(table.columns)}.")
    return real_array(table[list(columns)] if columns else table, "The columns")
