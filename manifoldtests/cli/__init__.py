"""The `manifoldtests` command."""

from manifoldtests.cli.app import main

__all__ = ["main"]
