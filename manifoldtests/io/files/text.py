"""From bytes to text, whatever program saved them."""

import codecs
import re

from manifoldtests._messages import option
from manifoldtests.results.notes import Note

# The code pages that spreadsheets save in. Digits and delimiters are the same in all of them.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030"]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def to_utf8(raw: bytes, encoding: str | None, notes: list[Note]) -> bytes:
    """Return the text in UTF-8, with one kind of line end and no byte-order mark."""
    if encoding is not None or not raw.isascii() or b"\0" in raw[:4096]:
        name = encoding or _detect(raw, notes)
        try:
            raw = raw.decode(name).replace("\ufeff", "").encode()
        except (UnicodeError, LookupError) as error:
            raise ValueError(
                f"The file is not {name} text ({error}). Give its " + option("encoding") + "."
            ) from None
    if b"\0" in raw:
        raise ValueError("The file is not text, .xlsx, .npy or Parquet. Save it as CSV.")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a")


def _detect(raw: bytes, notes: list[Note]) -> str:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    even, odd = raw[:4096:2], raw[1:4096:2]
    if max(even.count(0), odd.count(0)) > len(even) / 3:
        return "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        name = _code_page(raw)
        notes.append(
            Note(
                "encoding",
                f"The file is not UTF-8, and was read as {name}. No digit depends on that.",
            )
        )
        return name
    return "utf-8"


def _code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(
        line for line in raw[:200_000].splitlines()[:-1] or [raw] if not line.isascii()
    )
    sample = sample or raw
    # A table has too few letters for statistics alone: accents come singly, and kanji in words.
    if not re.search(rb"[\x80-\xff]{2}", sample):
        return "cp1252" if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw) else "latin-1"
    japanese = sample.decode("cp932", "replace")
    if "\ufffd" not in japanese and not re.search("[\uff61-\uff9f]", japanese):
        return "cp932"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
