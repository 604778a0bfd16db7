"""Sums of kernels over all pairs of points. Nothing here knows any geometry."""
