"""Stein operators: each joins a model to a kernel, and gives tiles of the Stein kernel."""
