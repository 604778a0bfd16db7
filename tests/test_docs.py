"""Every code block in the documentation runs."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from manifoldtests.cli.app import app

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_code_blocks(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert language in ("python", "sh")
        if language == "python":
            exec(code, {})
        # Installing and testing are left to the continuous integration.
        for line in re.findall(r"manifoldtests (.*)", code) if language == "sh" else ():
            assert CliRunner().invoke(app, shlex.split(line)).exit_code == 0
    plt.close("all")
