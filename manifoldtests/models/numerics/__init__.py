"""Normalising constants, samplers and optimisers that several families share."""
