"""Selecting rows: by conditions on their cells, and one for each label."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from manifoldtests._checks import name_rows
from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.io.cells import as_label, to_number
from manifoldtests.io.missing import coded_amounts, usable_rows
from manifoldtests.io.request import Request
from manifoldtests.io.sheet import Sheet
from manifoldtests.io.values import read_column
from manifoldtests.results.notes import Note, caution

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d.*)?")


@dataclass(frozen=True)
class Condition:
    column: int
    sign: str
    value: str


def find_conditions(sheet: Sheet, where: Any) -> list[Condition]:
    if isinstance(where, Mapping):
        return [Condition(sheet.header.find(k), "=", as_label(v)) for k, v in where.items()]
    conditions = [
        _parse(sheet, text) for text in ([where] if isinstance(where, str) else where or ())
    ]
    equal = [each.column for each in conditions if each.sign == "="]
    if len(set(equal)) < len(equal):
        raise ValueError(
            option("where") + " gives one column two values, and no row can have both. Leave out "
            "the other values with != instead."
        )
    return conditions


def _parse(sheet: Sheet, text: str) -> Condition:
    signs = [sign for sign in re.finditer(r"!=|<=|>=|==|[=<>]", text) if sign.start()]
    if not signs:
        raise ValueError(
            option("where") + " takes a column, one of = != < <= > >=, and a value, as in "
            f"'site=B2' or 'speed>0', not {text!r}."
        )
    # A column's own name may hold a sign, as "clay<2um" does.
    sign = next(
        (s for s in signs[::-1] if text[: s.start()].strip() in sheet.header.names), signs[0]
    )
    column = sheet.header.find(text[: sign.start()])
    return Condition(column, sign[0].replace("==", "="), as_label(text[sign.end() :]))


def select_rows(
    sheet: Sheet, conditions: list[Condition], request: Request, notes: list[Note]
) -> Sheet:
    # Rows that a label rules out need no number to compare.
    for condition in sorted(conditions, key=lambda each: each.sign in _ORDERINGS):
        stated = f"{sheet.header.labels[condition.column]} {condition.sign} {condition.value}"
        if condition.sign in _ORDERINGS:
            matches, unknown = _compare(sheet, condition, request)
            usable_rows(sheet, [(condition.column, unknown)], request.drop_missing, notes)
            if not matches.any():
                raise ValueError(f"No row has {stated}. Check the value and its unit.")
            remark = ""
        else:
            matches, remark = _match(sheet, condition, notes)
        text = f"{matches.sum():,} of {len(matches):,} rows have {stated}."
        notes.append(Note("selected", text + remark))
        sheet = sheet.rows(matches)
    return sheet


def _compare(sheet: Sheet, condition: Condition, request: Request) -> tuple[Array, Array]:
    """Return which rows meet the condition, and which cannot be judged."""
    holds = _ORDERINGS[condition.sign]
    if _ISO_DATE.fullmatch(condition.value):
        bound = condition.value.replace("T", " ")
        # Only as much of a timestamp is compared as was given, so a day includes its evening.
        texts = [text.replace("T", " ")[: len(bound)] for text in sheet.labels(condition.column)]
        is_date = np.array([bool(_ISO_DATE.fullmatch(text)) for text in texts])
        return is_date & np.array([holds(text, bound) for text in texts]), ~is_date
    value = to_number(condition.value, ".")
    if value is None:
        raise ValueError(
            f"{condition.sign} compares with a number such as 2.5 or a date such as 2021-04-16, "
            f"not {condition.value!r}. For a label, use = or !=."
        )
    numbers = read_column(sheet, condition.column, request.missing_codes)
    matches = holds(numbers, value)
    # A condition that rules out a code, as speed<999 does, has dealt with it.
    unknown = np.isnan(numbers) | (coded_amounts(numbers[:, None])[:, 0] & matches)
    return matches & ~unknown, unknown


def _match(sheet: Sheet, condition: Condition, notes: list[Note]) -> tuple[Array, str]:
    index, present = pd.factorize(sheet.labels(condition.column))
    same = same_labels(list(present), condition.value, sheet.decimal or ".")
    equal = np.isin(present, same)[index]
    matches, name = (
        equal if condition.sign == "=" else ~equal,
        sheet.header.labels[condition.column],
    )
    seen = "The values are " + ", ".join(map(repr, present[:12])) + ", ..." * (len(present) > 12)
    if not matches.any():
        raise ValueError(f"No row has {name} {condition.sign} {condition.value!r}. {seen}.")
    if not equal.any() and condition.value:
        text = f"No row has {name} = {condition.value!r}, so none was left out. {seen}."
        notes.append(caution("rows_in_doubt", text))
    empty = np.count_nonzero((present == "")[index]) if condition.value else 0
    fate = "left out" if condition.sign == "=" else "kept"
    return matches, f" The {empty:,} with no {name} were {fate}." * bool(empty)


def same_labels(present: list[str], wanted: str, decimal: str = ".") -> list[str]:
    """Return the labels that read as `wanted`, or failing that, those of equal value."""
    number = to_number(wanted, ".")
    return [text for text in present if text.casefold() == wanted.casefold()] or [
        text for text in present if number is not None and to_number(text, decimal) == number
    ]


def first_of_each(
    sheet: Sheet, column: int, groups: Array | None, numbers: Array, notes: list[Note]
) -> Array:
    """Return which rows are the first with their label, within each group."""
    labels = pd.DataFrame(
        {"label": sheet.labels(column), "group": "" if groups is None else groups}
    )
    later = labels.duplicated().to_numpy()
    if later.any():
        copies = pd.concat([labels, pd.DataFrame(numbers)], axis=1).duplicated().to_numpy()
        differing = np.count_nonzero(later & ~copies)
        text = (
            f"The first row of each {sheet.header.labels[column]} was kept, and "
            f"{name_rows(sheet.lines[later], sheet.place)} left out. "
        )
        fate = f"{differing:,} of those differ from it." if differing else "They repeat it."
        notes.append(Note("unique", text + fate))
    return ~later
