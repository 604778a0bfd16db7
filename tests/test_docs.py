"""Every code block in the documentation runs."""

from pathlib import Path

import pytest

from tests.promises.programs import assert_runs, blocks_of

BLOCKS = blocks_of(Path(__file__).parents[1])


@pytest.mark.parametrize("name", BLOCKS)
def test_code_blocks(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_runs(*BLOCKS[name])
