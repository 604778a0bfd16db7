"""Finding and running the code blocks of the documentation."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from manifoldtests.cli.app import app

# The first three hold NumPy or pandas back, so the environment with the newest releases lacks them.
# The last two are no dependency of any kind.
OPTIONAL = ("geomstats", "hyppo", "lifelines", "jax", "torch")


def blocks_of(root):
    """Return {name: (language, code)} for the README and the pages of a checkout."""
    return {
        f"{page.name}-{number}": block
        for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]
        for number, block in enumerate(
            re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL), 1
        )
    }


def run_command(line, stdin=None):
    outcome = CliRunner().invoke(app, shlex.split(line), input=stdin, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def assert_runs(language, code):
    """Run a block in the current folder, where it may write files."""
    assert language in ("python", "sh")
    plt.switch_backend("Agg")
    try:
        if language == "python":
            for package in re.findall(r"^\s*(?:from|import) (\w+)", code, re.MULTILINE):
                if package in OPTIONAL:
                    pytest.importorskip(package)
            exec(code, {})
        else:
            # Installing and testing are left to the continuous integration.
            for line in re.findall(r"manifoldtests (.*)", code):
                run_command(line)
    finally:
        plt.close("all")
