"""The whole turns that matter to a wrapped normal density at each point.

A fixed grid of turns grows as 3^dim, and still misses those of a thin, slanting ridge. So the
angles are unwrapped one at a time, each given those before it, as by Fincke and Pohst (1985).
"""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.normal_parts import NEGLIGIBLE_SQUARE
from manifoldtests.spaces.torus import wrap

# A block of rows then holds 16 MB for each angle.
_MOST_TERMS = 500


def windings(gaps: Array, whitening: Array) -> Array:
    """Return (n, terms, dim) multiples of 2π to add to the (n, dim) gaps from the mean."""
    deviations = 1 / np.diagonal(whitening, axis1=-2, axis2=-1).reshape(-1, gaps.shape[1]).min(0)
    reaches = np.ceil((np.sqrt(1 + NEGLIGIBLE_SQUARE * (deviations / np.pi) ** 2) - 1) / 2)
    if gaps.shape[1] == 1:
        return (wrap(gaps) - gaps + _turns(reaches[0]))[..., None]
    whitening = np.broadcast_to(whitening, (*gaps.shape, gaps.shape[1]))
    nearest = _search(gaps, whitening, 0 * reaches, np.full((len(gaps), 1), np.inf))[1]
    return _search(gaps, whitening, reaches, nearest + NEGLIGIBLE_SQUARE)[0] - gaps[:, None]


def _turns(reach: float) -> Array:
    return 2 * np.pi * np.arange(-reach, reach + 1)


def _search(gaps: Array, whitening: Array, reaches: Array, bound: Array) -> tuple[Array, Array]:
    """Return the unwrapped gaps whose squared lengths are within the bound, and those squares."""
    n, rows = len(gaps), np.arange(len(gaps))[:, None]
    found, squares = np.zeros((n, 1, 0)), np.zeros((n, 1))
    for j, reach in enumerate(reaches):
        scale, turns = whitening[:, j, j, None], _turns(reach)
        expected = -np.vecdot(found, whitening[:, None, j, :j]) / scale
        surprises = (wrap(gaps[:, j, None] - expected)[..., None] + turns).reshape(n, -1)
        squares = np.repeat(squares, len(turns), axis=1) + (scale * surprises) ** 2
        if np.count_nonzero(squares < NEGLIGIBLE_SQUARE, axis=1).max() > _MOST_TERMS:
            raise ValueError(
                f"This wrapped normal is so wide in its {len(reaches)} angles that its density "
                f"needs over {_MOST_TERMS} terms. Leave out the angles that are nearly uniform."
            )
        count = np.clip(np.count_nonzero(squares <= bound, axis=1).max(), 1, _MOST_TERMS)
        kept = np.argsort(squares, axis=1)[:, :count]
        parents = kept // len(turns)
        latest = expected[rows, parents] + surprises[rows, kept]
        found, squares = np.dstack([found[rows, parents], latest]), squares[rows, kept]
    return found, squares
