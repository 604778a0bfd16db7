"""Radial kernels on the embedding of a space, and the rules that choose bandwidths."""
