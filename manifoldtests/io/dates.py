"""Clock times and timestamps as times of day, and dates as days of the year."""

import re
from collections.abc import Callable, Iterable
from datetime import date

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)", r"(?P<year>\d{4}|\d\d)"
_REST = r"(?:(?:T|,? +)(?P<time>\d.*))?"
_DATES = [
    re.compile(form + _REST, re.IGNORECASE)
    for form in (
        rf"(?P<year>\d{{4}})[-/.:年](?P<month>\d\d?)[-/.:月]{_DAY}日?",
        rf"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark){_YEAR}",
        rf"{_DAY}\.?[- /]?{_MONTH}[- /]?{_YEAR}",
        rf"{_MONTH} {_DAY},? {_YEAR}",
        r"(?P<year>(?:1[6-9]|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    )
]
_HALVES = {"am": 0, "pm": 12, "午前": 0, "午後": 12}
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)


def _date_fields(text: str) -> dict[str, str] | None:
    return next((match.groupdict() for form in _DATES if (match := form.fullmatch(text))), None)


def is_date(text: str) -> bool:
    return _date_fields(text) is not None


def to_hours(text: str) -> float | None:
    """Return the hours of 13:45 or 1:45:30 pm, alone or after a date, on the clock as written."""
    fields = _date_fields(text.strip())
    match = _CLOCK.fullmatch((fields["time"] or "") if fields else text.strip())
    if not match or int(match[1]) > (12 if match[4] else 24):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hours + int(match[2]) / 60 + float((match[3] or "0").replace(",", ".")) / 3600


def half_of_day(text: str) -> int | None:
    """Return the hour at which am or pm begins."""
    return _HALVES.get(re.sub(r"[. ]", "", text.lower()))


def day_reader(texts: Iterable[str]) -> Callable[[str], float | None]:
    """Return the reader of a column of dates, which together must show where the day stands."""
    pairs = [(t, fields) for t in texts if (fields := _date_fields(t)) and "first" in fields]
    day_first = any(int(f["first"]) > 12 for _, f in pairs)
    month_first = any(int(f["second"]) > 12 for _, f in pairs)
    if pairs and day_first == month_first:
        # No country writes the month first between full stops.
        if day_first or any(fields["mark"] != "." for _, fields in pairs):
            raise ValueError(
                f"Dates such as {pairs[0][0]!r} do not show whether the day or the month comes "
                "first. Write them as year-month-day."
            )
        day_first = True
    return lambda text: _to_day(text, day_first)


def _to_day(text: str, day_first: bool) -> float | None:
    """Count in a year of 365 days, so that a date has one angle. 29 February is day 59.5."""
    fields = _date_fields(text)
    if fields is None:
        return None
    names = ("day", "month") if "day" in fields else ("first", "second")[:: 1 if day_first else -1]
    day, written = int(fields[names[0]]), fields[names[1]]
    month = int(written) if written.isdigit() else _MONTHS.index(written.lower()) + 1
    try:
        whole = 59.5 if (month, day) == (2, 29) else date(2001, month, day).timetuple().tm_yday
    except ValueError:
        return None
    return whole + (to_hours(text) or 0) / 24
