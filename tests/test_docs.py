"""Every code block in the documentation runs."""

import shutil
from pathlib import Path

import pytest

from tests.promises.programs import assert_runs, blocks_of

ROOT = Path(__file__).parents[1]
BLOCKS = blocks_of(ROOT)


@pytest.mark.parametrize("name", BLOCKS)
def test_code_blocks(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "data", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert_runs(*BLOCKS[name])
