"""Comment lines, and the rows that only begin like one, as sample #12 does."""

import re

from manifoldtests._checks import name_rows
from manifoldtests.io.files.delimiters import split
from manifoldtests.io.files.layout import Layout
from manifoldtests.io.notations import is_value
from manifoldtests.results.notes import Note, caution

_MARK = r"[ \t]*(?:#(?!N/A|VALUE!|DIV/0!|REF!|NUM!|NAME\?)|%|//|```)"
_LABELLED_ROW = re.compile(r"[ \t]*#[^\s,;|#]*\d[^\s,;|]*[\s,;|]+\S")
_MOST_EXAMINED = 10_000


def is_comment(line: str) -> bool:
    return bool(re.match(_MARK, line))


def without_mark(line: str) -> str:
    return re.sub(_MARK, "", line, count=1)


def find_comments(lines: list[str]) -> dict[int, str]:
    """Return the comments among the first lines. Where most rows begin like #12, those are none."""
    marked = {i: line for i, line in enumerate(lines) if is_comment(line)}
    labelled = {i for i, line in marked.items() if _LABELLED_ROW.match(line)}
    plain = sum(
        any(map(is_value, re.split(r'[\s,;|"]+', line[:200])))
        for i, line in enumerate(lines)
        if i not in marked
    )
    if len(labelled) > plain:
        return {i: line for i, line in marked.items() if i not in labelled}
    return marked


def blank_comments(
    body: bytes, skipped: int, delimiter: str, layout: Layout, notes: list[Note]
) -> bytes:
    """Return the text with its comment lines made empty. `skipped` lines came before it."""
    # A search for one byte is many times faster than one for two.
    if not any(mark[:1] in body and mark in body for mark in (b"#", b"%", b"//", b"```")):
        return body
    lines = body.split(b"\n")
    mark = re.compile(_MARK.encode())
    comments, like_data, unsure = [], [], []
    for count, i in enumerate(i for i, line in enumerate(lines) if mark.match(line)):
        line, number = lines[i].decode(), skipped + i + 1
        if is_labelled_row(line, delimiter, layout):
            unsure += [number] * (not re.match(r"\s*#\d", line) and count < _MOST_EXAMINED)
            continue
        lines[i] = b""
        comments.append(number)
        if count < _MOST_EXAMINED and _has_shape(without_mark(line), delimiter, layout):
            like_data.append(number)
    if comments:
        notes.append(Note("comments", f"Comments were skipped in {name_rows(comments, 'line')}."))
    for numbers, fate in ((like_data, "skipped as comments"), (unsure, "read as data")):
        if numbers:
            text = (
                f"Rows of data behind a comment mark were {fate}: {name_rows(numbers, 'line')}. "
                "Remove the mark to keep such a row, or the whole line to leave it out."
            )
            notes.append(caution("rows_in_doubt", text))
    return b"\n".join(lines)


def is_labelled_row(line: str, delimiter: str, layout: Layout) -> bool:
    """Whether the # begins a label, in a table whose first column holds labels."""
    begins_label = bool(re.match(r"[ \t]*#[^\s#]", line)) and 0 not in layout.shape.kinds
    return begins_label and _has_shape(line, delimiter, layout)


def _has_shape(line: str, delimiter: str, layout: Layout) -> bool:
    row = split(line[:100_000], delimiter)
    is_as_wide = layout.shape.width <= len(row) <= layout.width + 1
    return is_as_wide and layout.shape.fits(row) and layout.shape.tally(row)[1] > 0
