import shlex

import pytest
from typer.testing import CliRunner

from manifoldtests.cli.app import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run the command in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, exit_code=0, stdin=None):
        outcome = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
        assert outcome.exit_code == exit_code, outcome.output
        return outcome

    return run
