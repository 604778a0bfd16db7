"""Formats that are plain tables with a mark of their own: BIOM, GROMACS .xvg and pose logs."""

import re
from dataclasses import replace

import numpy as np

from manifoldtests.io.columns.measured import preview
from manifoldtests.io.files.delimited import from_text
from manifoldtests.io.sheet import Format, Sheet
from manifoldtests.results.notes import Note

_BIOM_HEADER = re.compile(rb'(?im)^[" ]*# ?(?:OTU|ASV|Feature)[ _]?ID[" ]*([\t,;|])')
_XVG_SETTING = re.compile(r'(?m)^@\s*(title|xaxis\s+label|yaxis\s+label|s\d+\s+legend)\s+"(.*)"')


def read_biom(raw: bytes, decimal: str | None, notes: list[Note]) -> Sheet | None:
    """A count table has a taxon on each row, and a sample in each column."""
    header = _BIOM_HEADER.search(raw[:2000])
    if not header:
        return None
    first = raw.count(b"\n", 0, header.start())
    sheet = from_text(raw, decimal, notes, header[1].decode(), heading_row=first)
    return replace(sheet, format=Format("a BIOM table", "composition", points_in_columns=True))


def read_xvg(raw: bytes, decimal: str | None, notes: list[Note]) -> Sheet | None:
    head = raw[:50_000].decode(errors="ignore")
    settings = {" ".join(key.split()): value for key, value in _XVG_SETTING.findall(head)}
    if not settings:
        return None
    body = raw.rstrip(b"& \t\n")
    if re.search(rb"(?m)^&", body):
        raise ValueError("This .xvg file holds several data sets, parted by &. Keep one of them.")
    sheet = from_text(re.sub(rb"(?m)^@.*", b"", body), decimal, notes)
    x, y, title = (settings.get(key, "") for key in ("xaxis label", "yaxis label", "title"))
    if "ramachandran" in title.lower():
        names = ["phi (deg)", "psi (deg)", "residue"]
    else:
        unit = "".join(re.findall(r" ?\(.*\)", y))
        legends = [settings.get(f"s{i} legend") for i in range(sheet.width - 1)]
        names = [x, *(legend + unit if legend else y for legend in legends)]
        # gmx angle puts the mean of the angles before them.
        if title.startswith("Average") and sheet.width > 2 and not any(legends):
            names[1] = "mean (of all)"
    return sheet.headed(names, Format("GROMACS .xvg"))


def with_pose_format(sheet: Sheet) -> Sheet:
    """Pose logs often have no header, and then their signature is a rotation in its place."""
    if sheet.header.rows or sheet.width not in (8, 12) or not sheet.holds_numbers.all():
        return sheet
    values = preview(sheet, list(range(sheet.width)))
    if sheet.width == 12:
        turns = values.reshape(-1, 3, 4)[:, :, :3]
        errors = np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        known = Format("KITTI poses", "pose", tuple(range(12)))
    else:
        errors = np.abs(np.linalg.norm(values[:, 4:], axis=1) - 1)
        errors[1:][np.diff(values[:, 0]) < 0] = np.inf
        known = Format("TUM poses, with the scalar last", "quaternion-xyzw", (4, 5, 6, 7))
    return replace(sheet, format=known) if np.mean(errors < 2e-3) > 0.9 else sheet
