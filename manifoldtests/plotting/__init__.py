"""Figures: one view to a space. They take spaces, arrays and functions, and know no test."""
