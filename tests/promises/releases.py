"""Reading the folders that `record.py` writes."""

import json
from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.*/"))
assert RELEASES, "No release is recorded."


def stored(release, name):
    return json.loads((release / name).read_text("utf-8"))
