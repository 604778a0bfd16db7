"""Geometry: one file to a space. The contract is in `base`."""
