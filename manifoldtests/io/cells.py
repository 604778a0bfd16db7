"""What one cell of a table means."""

import re
import unicodedata

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_SPELLINGS = {
    "NORTH": "N",
    "EAST": "E",
    "SOUTH": "S",
    "WEST": "W",
    "北": "N",
    "東": "E",
    "南": "S",
    "西": "W",
}

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d*)?"

# Words that stand where a value should be. They mark a row as data and not as a heading.
_ABSENT = re.compile(
    r"(?i)#?n/?a|n\.?[ad]\.?|nan|[+-]?inf(inity)?|#[a-z/0]+[!?]|null|none|missing|calm|vrb|variable|静穏|[-–—?.*/]+|[<>].*"
)


def tidy(cell: str) -> str:
    """Undo what typing and word processors do: wide digits, odd spaces, long minus signs."""
    plain = unicodedata.normalize("NFKC", cell.replace("º", "°").replace("˚", "°"))
    return re.sub("[−–‐‑]", "-", re.sub("[\u200b-\u200f\u202a-\u202c\u2060]", "", plain)).strip()


def to_number(cell: str, decimal: str) -> float | None:
    """Return the cell's value, or None if it is not plainly one number."""
    text = tidy(cell).removeprefix("'").removesuffix("°").strip()
    grouping = " '’" + ("." if decimal == "," else ",")
    if re.fullmatch(_GROUPED.format(grouping, decimal), text):
        text = re.sub(f"[{grouping}]", "", text)
    if decimal == ",":
        text = "" if "." in text else text.replace(",", ".")
    text = re.sub(r"(?<=\d)[dD](?=[+-]\d)", "e", text)
    return float(text) if re.fullmatch(_NUMBER, text, re.ASCII) else None


def to_bearing(cell: str) -> float | None:
    """Return the degrees of one of the 16 compass points, in English or Japanese."""
    text = re.sub(r"[\s_-]", "", tidy(cell).upper())
    for word, letter in _SPELLINGS.items():
        text = text.replace(word, letter)
    return 22.5 * _POINTS.index(text) if text in _POINTS else None


def compass_name(degrees: float) -> str:
    return _POINTS[round(degrees / 22.5) % 16]


def to_hours(cell: str) -> float | None:
    """Return the hours of a clock time such as 13:45 or 1:45:30 pm."""
    match = re.fullmatch(
        r"(?i)(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", tidy(cell)
    )
    if not match or int(match[1]) > (12 if match[4] else 24):
        return None
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return hours + int(match[2]) / 60 + float(match[3] or 0) / 3600


def is_value(cell: str) -> bool:
    """Whether the cell is a number in any spelling, a compass point or a time."""
    bare = cell.strip().removesuffix("%")
    if re.fullmatch(_NUMBER, bare, re.ASCII):
        return True
    readings = (to_number(bare, "."), to_number(bare, ","), to_bearing(cell), to_hours(cell))
    return any(reading is not None for reading in readings)


def is_absent(cell: str) -> bool:
    return bool(_ABSENT.fullmatch(tidy(cell)))
