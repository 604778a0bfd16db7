"""EBSD maps: EDAX's .ang and Oxford's .ctf."""

import re
from dataclasses import replace

import numpy as np

from manifoldtests.io.columns.measured import preview
from manifoldtests.io.files.delimited import from_text
from manifoldtests.io.sheet import Format, Sheet
from manifoldtests.results.notes import Note

_ANG_KEYS = re.compile(
    rb"(?m)^# *(TEM_PIXperUM|x-star|MaterialName|Symmetry|LatticeConstants|GRID)\b"
)
_ANG_PHASE = re.compile(rb"(?m)^#\s*(Phase|Symmetry)[ \t]+(\S+)")
_ANG_COLUMNS = ("x", "y", "iq", "ci", "phase", "signal", "fit")
# The groups of rotations whose code in the file is not their name.
_ANG_GROUPS = {"43": "432", "62": "622", "42": "422", "22": "222", "20": "121"}

_CTF_HEADER = re.compile(rb'(?m)^"?Phase"?([\t,; ]).*Euler1')
# A cell's three lengths and three angles, the phase's name, and its Laue group.
_CTF_PHASE = re.compile(r"[\d.,;]+\t[\d.,;]+\t[^\t]*\t(\d+)")
# Those of the eleven Laue groups, in the file's order.
_CTF_GROUPS = ("1", "2", "222", "4", "422", "3", "32", "6", "622", "23", "432")


def read_ang(raw: bytes, decimal: str | None, notes: list[Note]) -> Sheet | None:
    head = raw[:1_000_000] if raw[:100].lstrip()[:1] == b"#" else b""
    if len(set(_ANG_KEYS.findall(head))) < 2:
        return None
    symmetries: dict[int, str] = {}
    phase = None
    for key, value in _ANG_PHASE.findall(head):
        if key == b"Phase":
            phase = int(value) if value.isdigit() else None
        else:
            number = len(symmetries) + 1 if phase is None else phase
            symmetries[number], phase = _ANG_GROUPS.get(value.decode(), value.decode()), None
    sheet = from_text(raw, decimal, notes)
    if sheet.width < 3:
        return sheet
    # The format has radians, but some programs write degrees into it.
    is_radians = np.nanmedian(preview(sheet, [0, 1, 2])) <= 4 * np.pi + 1e-3
    names = [f"{name} (rad)" if is_radians else name for name in ("phi1", "Phi", "phi2")]
    known = Format("an EBSD map in .ang", "bunge", (0, 1, 2), symmetries=symmetries)
    return sheet.headed([*names, *_ANG_COLUMNS], known)


def read_ctf(raw: bytes, decimal: str | None, notes: list[Note]) -> Sheet | None:
    header = raw[:100].lstrip(b' \n"').startswith(b"Channel Text File") and _CTF_HEADER.search(raw)
    if not header:
        return None
    preamble = raw[: header.start()].decode().split("\n")
    laue = [int(match[1]) for line in preamble if (match := _CTF_PHASE.match(line))]
    symmetries = {
        i: _CTF_GROUPS[n - 1] for i, n in enumerate(laue, 1) if 1 <= n <= len(_CTF_GROUPS)
    }
    first = len(preamble) - 1
    text = b"\n" * first + raw[header.start() :]
    sheet = from_text(text, decimal, notes, header[1].decode(), heading_row=first)
    return replace(sheet, format=Format("an EBSD map in .ctf", "bunge", symmetries=symmetries))
