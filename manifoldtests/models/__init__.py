"""Densities known up to a constant: one file to a family. The contract is in `base`."""
