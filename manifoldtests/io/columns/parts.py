"""Which columns are the parts of a composition."""

import re
from collections import Counter
from itertools import combinations

import numpy as np

from manifoldtests._messages import Message, option
from manifoldtests._types import Array
from manifoldtests.io.columns import vocabulary as known
from manifoldtests.io.columns.header import Header
from manifoldtests.io.columns.measured import look_like_codes, measurements, preview
from manifoldtests.io.columns.strangers import derived_columns, is_chemical, odd_columns
from manifoldtests.io.conventions.wholes import ROUNDED_SUM
from manifoldtests.io.missing import coded_amounts
from manifoldtests.io.request import argument
from manifoldtests.io.sheet import MOST_COLUMNS, Sheet
from manifoldtests.io.values import read_columns
from manifoldtests.results.notes import Note, caution

_PARTS_HEADING = re.compile(
    r"(?i)#? ?(z?otu|asv|feature|clade|taxonomy|oxide|element)s?[ _.]?(id|name)?"
)
_IGNITION = re.compile(r"(?i)l\.?o\.?i(?![a-z])|loss.on.ign")
_TAXON = re.compile(r"(?i)(z?otu|asv)[ _.]?\d+|[kd]__.*")
_RANKS = frozenset({"taxon", "taxa", "species", "genus", "family", "phylum"})
_NOT_PARTS = known.COVARIATES | known.TOTALS | (known.IDENTIFIERS - {"no", "row"})
_PLACES = ("latitude", "longitude")
_MOST_LEFT_OUT = 6


def choose_parts(sheet: Sheet, among: list[int], notes: list[Note]) -> list[int]:
    """Return all the measurements, unless the headings or an exact total set some apart."""
    header = sheet.header
    columns = [j for j in measurements(sheet, among) if header.headings[j].role not in known.TOTALS]
    if len(columns) < 2:
        raise ValueError(
            "A composition needs two or more parts. Name them with "
            + argument("columns")
            + f". {header.listing()}"
        )
    amounts = preview(sheet, columns)
    # Rows with missing cells or codes show nothing about the total.
    is_complete = ~(np.isnan(amounts) | coded_amounts(amounts)).any(axis=1)
    amounts = amounts[is_complete] if is_complete.sum() >= 3 else np.nan_to_num(amounts)
    _refuse_parts_in_rows(sheet, columns, amounts, notes)
    is_part = _by_totals(header, columns, amounts)
    parts = [j for j, kept in zip(columns, is_part, strict=True) if kept]
    if derived := derived_columns(header, parts):
        raise _ask(header, parts, np.isin(parts, derived))
    if odd := odd_columns(header, parts, amounts[:, is_part]):
        rest = header.choice([j for j in parts if j not in odd])
        text = (
            f"{header.listed(odd)} was taken as a part in the others' unit, though unlike them in "
            "name. If it is not, give "
        )
        notes.append(caution("columns_in_doubt", text + rest + "."))
    elif lost := [j for j in parts if _IGNITION.match(header.labels[j])]:
        text = f"{header.listed(lost)} was taken as a part. To test the other parts alone, give "
        rest = header.choice([j for j in parts if j not in lost])
        notes.append(caution("columns_in_doubt", text + rest + "."))
    return parts


def _by_totals(header: Header, columns: list[int], amounts: Array) -> Array:
    """Return which columns the rows' totals leave as parts, or stop if they leave a doubt."""
    doubtful, totals = _doubtful(header, columns, amounts), amounts.sum(axis=1)
    every = np.ones(len(columns), bool)
    if _is_whole(totals, ROUNDED_SUM):
        return every
    if (parts := _closed_parts(header, columns, amounts, doubtful)) is not None:
        return parts
    refuse_mixed_units(header, columns)
    # Parts of any constant whole, such as the hours of a day, show that they belong together.
    if len(totals) > 1 and np.ptp(totals) <= 1e-9 * totals.max():
        return every
    if doubtful.any():
        raise _ask(header, columns, doubtful | np.isin(columns, derived_columns(header, columns)))
    _refuse_traces_among_oxides(header, columns, amounts)
    return every


def _doubtful(header: Header, columns: list[int], amounts: Array) -> Array:
    """Return which columns are headed as something else, or look like codes.

    A word that many headings share, as in count_a and count_b, says what the parts are.
    """
    headings = [header.headings[j] for j in columns]
    words = [{word.rstrip("0123456789") for word in heading.words} for heading in headings]
    uses = Counter(word for each in words for word in each)
    rare = {word for word in _NOT_PARTS if uses[word] < max(2, len(columns) / 2)}
    units = Counter(heading.unit for heading in headings)
    return np.array(
        [
            not is_chemical(header, j)
            and (
                bool(own & rare)
                or heading.role in _PLACES
                or (heading.unit is not None and units[heading.unit] < len(columns) / 2)
                or is_code
            )
            for j, heading, own, is_code in zip(
                columns, headings, words, look_like_codes(amounts), strict=True
            )
        ]
    )


def _is_whole(totals: Array, tolerance: float) -> int:
    """Return 1 or 100 if nearly every row has that total, and else 0."""
    return next((w for w in (1, 100) if np.mean(np.abs(totals / w - 1) <= tolerance) > 0.8), 0)


def _closed_parts(
    header: Header, columns: list[int], amounts: Array, doubtful: Array
) -> Array | None:
    """Return the one set of columns that the file itself closes to 1 or 100, if there is one.

    The rest then cannot be parts of that whole. A total that is only near it proves nothing about
    a column small enough to fit in.
    """
    if doubtful.any() and _is_whole(amounts[:, ~doubtful].sum(axis=1), ROUNDED_SUM):
        return ~doubtful if np.count_nonzero(~doubtful) > 1 else None
    width, totals = amounts.shape[1], amounts.sum(axis=1)
    sizes = np.median(np.abs(amounts), axis=0)
    ends = [
        j for j in range(width) if min(j, width - 1 - j) <= _MOST_LEFT_OUT and amounts[:, j].any()
    ]
    closed = []
    for count in range(1, min(_MOST_LEFT_OUT, width - 2) + 1):
        for others in map(list, combinations(ends, count)):
            rest = totals - amounts[:, others].sum(axis=1)
            whole = _is_whole(rest, ROUNDED_SUM)
            if whole and (sizes[others].min() > 0.03 * whole or _is_whole(rest, 2e-4)):
                closed.append(set(others))
    # Leaving out a small part as well still gives about the whole, and is no second answer.
    least = [others for others in closed if not any(other < others for other in closed)]
    if len(least) > 1:
        first, *more = (
            header.choice([j for i, j in enumerate(columns) if i not in others])
            for others in least[:4]
        )
        raise ValueError(
            Message(
                "Several sets of columns each sum to the whole. Choose one, as with ",
                first,
                *(" or " + other for other in more),
                ".",
            )
        )
    return np.array([j not in least[0] for j in range(width)]) if least else None


def _ask(header: Header, columns: list[int], doubtful: Array) -> ValueError:
    others = [j for j, is_other in zip(columns, doubtful, strict=True) if is_other]
    return ValueError(
        f"{header.listed(others)} may be no part of the composition. Give "
        + header.choice([j for j in columns if j not in others])
        + ", or name all the parts there."
    )


def refuse_mixed_units(header: Header, columns: list[int]) -> None:
    units = [header.headings[j].unit for j in columns]
    stated = Counter(unit for unit in units if unit in known.AMOUNT_UNITS)
    # Oxides are in weight percent unless they say otherwise.
    is_oxide = [bool(known.OXIDE.fullmatch(header.headings[j].stem)) for j in columns]
    if set(stated) - {"%"} and sum(o and not u for o, u in zip(is_oxide, units, strict=True)) > 1:
        units = [unit or ("%" if o else None) for unit, o in zip(units, is_oxide, strict=True)]
        stated = Counter(unit for unit in units if unit in known.AMOUNT_UNITS)
    if len(stated) > 1:
        usual = stated.most_common(1)[0][0]
        raise ValueError(
            f"The parts are in different units: {' and '.join(stated)}. Convert them to one, or "
            "give "
            + header.choice([j for j, u in zip(columns, units, strict=True) if u == usual])
            + "."
        )


def _refuse_traces_among_oxides(header: Header, columns: list[int], amounts: Array) -> None:
    is_oxide = np.array([bool(known.OXIDE.fullmatch(header.headings[j].stem)) for j in columns])
    oxides, total = (np.median(each.sum(axis=1)) for each in (amounts[:, is_oxide], amounts))
    if "SiO2" in (header.headings[j].stem for j in columns) and 70 < oxides < 105 < total - 5:
        raise ValueError(
            "The oxides make up about 100%, so the other columns may be in ppm. Give "
            + header.choice([j for j, oxide in zip(columns, is_oxide, strict=True) if oxide])
            + ", or name all the parts there."
        )


def _refuse_parts_in_rows(
    sheet: Sheet, columns: list[int], amounts: Array, notes: list[Note]
) -> None:
    if sheet.place != "line":
        return
    remedy = "If the samples are the columns, give " + option("transpose", True) + "."
    names = sheet.sample(0)
    are_parts = [bool(_TAXON.fullmatch(name) or known.OXIDE.fullmatch(name)) for name in names]
    columns_close = len(sheet.cells) <= MOST_COLUMNS and _is_whole(
        np.nansum(read_columns(sheet, columns[:50]).numbers, axis=0), ROUNDED_SUM
    )
    if not _is_whole(amounts.sum(axis=1), ROUNDED_SUM) and (
        _PARTS_HEADING.fullmatch(sheet.header.names[0])
        or sum(are_parts) > len(names) / 2
        or columns_close
    ):
        raise ValueError(
            "Each row seems to be a part, such as a taxon or an oxide, and not a sample. "
            + remedy
            + " If not, name the parts with "
            + argument("columns")
            + "."
        )
    is_counts = np.all(amounts % 1 == 0) and len(set(names)) == len(names)
    if sheet.header.headings[0].has(_RANKS) and is_counts:
        notes.append(caution("columns_in_doubt", "Each taxon was taken as a sample. " + remedy))
