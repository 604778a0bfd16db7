"""Writing figures and reports, without harming a file that is not ours."""

import io
import os
from pathlib import Path
from typing import Any

# Every file that the command writes carries this, so that a rerun may replace it.
MARK = "Made by manifoldtests"

_METADATA_KEY = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}


def check_target(path: Path | None, suffixes: tuple[str, ...], overwrite: bool) -> None:
    """Refuse, before any work is done, a file that cannot or should not be written."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"The name of {path} must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(
            f"Cannot write {path}: its folder does not exist, or it is a folder itself."
        )
    if path.exists() and not overwrite and MARK.encode() not in path.read_bytes():
        raise ValueError(
            f"{path} exists, and this command did not write it. Choose another "
            "name, or give --overwrite."
        )


def check_figure(path: Path | None, overwrite: bool) -> None:
    check_target(path, tuple(_METADATA_KEY), overwrite)


def new_figure(size: tuple[float, float]) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def render(figure: Any, suffix: str) -> bytes:
    content = io.BytesIO()
    metadata = {_METADATA_KEY[suffix]: MARK}
    figure.savefig(content, format=suffix[1:], dpi=200, metadata=metadata, bbox_inches="tight")
    return content.getvalue()


def write(path: Path, content: bytes) -> None:
    """Replace the file in one step, so that an interrupted run leaves the old one whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def save_figure(figure: Any, path: Path) -> None:
    write(path, render(figure, path.suffix.lower()))
