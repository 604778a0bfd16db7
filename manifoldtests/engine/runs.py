"""Sums of any features over runs of consecutive rows, in one pass."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.blocks import Blocks
from manifoldtests.engine.progress import tracked
from manifoldtests.engine.threads import ordered_map

Prepared = TypeVar("Prepared")

# This many features stay in the processor's cache.
_FEATURES_PER_TASK = 2**19

Piece = tuple[int, Array]
"""The number of a run, and sums for it and the next ones."""


def run_sums(
    data: Blocks,
    prepare: Callable[[Array], Prepared],
    features: Callable[[Prepared], Array],
    length: int,
    width: int = 500,
) -> Array:
    """Return (runs, features), of which there are about `width`.

    `prepare` may call users' functions, and `features` runs on threads.
    """
    step = _FEATURES_PER_TASK // max(width, 64)

    def run(task: tuple[int, Prepared]) -> Piece:
        start, values = task[0], features(task[1])
        if length == 1:
            return start, values
        runs = (start + np.arange(len(values))) // length
        members = runs == np.arange(runs[0], runs[-1] + 1)[:, None]
        if len(members) > 64:
            return runs[0], np.add.reduceat(values, members.argmax(axis=1))
        return runs[0], (members.astype(values.dtype) @ values).astype(float)

    def over_block(start: int, points: Array) -> list[Piece]:
        firsts = range(0, len(points), step)
        tasks = ((start + i, prepare(points[i : i + step])) for i in firsts)
        return [_joined(list(tracked(ordered_map(run, tasks), len(firsts), "Features")))]

    return _joined(data.reduce(over_block, list.__add__, "Features"))[1]


def _joined(pieces: list[Piece]) -> Piece:
    (first, top), (last, bottom) = pieces[0], pieces[-1]
    if len(pieces) == 1:
        return first, top
    sums = np.zeros((last + len(bottom) - first, top.shape[1]), np.result_type(top, bottom))
    for start, values in pieces:
        sums[start - first : start - first + len(values)] += values
    return first, sums
