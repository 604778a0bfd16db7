import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from manifoldtests.cli.app import app

FILES = Path(__file__).parent / "files"


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, exit_code=0, stdin=None):
        outcome = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
        assert outcome.exit_code == exit_code, outcome.output
        return outcome

    return run


@pytest.fixture
def on_files(command, tmp_path):
    def run(line, exit_code=0, n_resamples=9):
        for name in re.findall(r"\w+\.(?!png)[a-z]{3,}", line):
            shutil.copy(FILES / name, tmp_path)
        verb = "" if line.startswith("compare") else "test"
        outcome = command(f"{verb} {line} --seed 0 --n-resamples {n_resamples} --json", exit_code)
        return outcome.stderr if exit_code else json.loads(outcome.stdout)

    return run
