"""From users' tables to points, and back."""

from manifoldtests.io.conventions import from_points, to_points

__all__ = ["from_points", "to_points"]
