"""The command's options: how it spells one, and which of them were given."""

import shlex
from pathlib import Path
from typing import Any

from manifoldtests._messages import Option, spelled

_IRREGULAR = {"convention": "--as", "missing_codes": "--missing-code"}
_DEFAULTS = {"resolution": "auto", "n_resamples": 999, "operator": "martingale"}
_NO_SAY_IN_RESULT = (
    "source",
    "other",
    "plot",
    "view",
    "report",
    "overwrite",
    "as_json",
    "verbose",
    "seed_was_drawn",
    "scheduler",
)


def flag(name: str) -> str:
    return _IRREGULAR.get(name, "--" + name.replace("_", "-"))


def in_flags(message: str) -> str:
    def spell(option: Option) -> str:
        has_value = option.value is not None and option.value is not True
        return flag(option.name) + f" {shlex.quote(str(option.value))}" * has_value

    return spelled(message, spell)


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return those that a rerun needs, as plain values."""
    return {
        name: str(value) if isinstance(value, Path) else value
        for name, value in options.items()
        if name not in _NO_SAY_IN_RESULT and value is not False and value != _DEFAULTS.get(name)
    }
