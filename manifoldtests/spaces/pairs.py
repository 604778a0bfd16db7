"""All pairs of two blocks of embedded points: the arithmetic that every kernel tile is made of."""

from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array


@dataclass(frozen=True)
class Pairs:
    """Pairs of an *own* point x and an *other* point y, for each of a batch of samples.

    Blocks have shape (samples, points, coordinates) and tiles (samples, rows, columns). The own
    block gives the rows. `swapped` exchanges the roles but keeps the layout, so that a formula
    and its mirror image can be added without a transposition.
    """

    own: Array
    other: Array
    own_gives_rows: bool = True

    @property
    def swapped(self) -> "Pairs":
        return Pairs(self.other, self.own, not self.own_gives_rows)

    def dot(self, at_own: Array, at_other: Array) -> Array:
        """Return u(x)·v(y), summed over all trailing axes."""
        rows, columns = (at_own, at_other) if self.own_gives_rows else (at_other, at_own)
        rows, columns = (block.reshape(*block.shape[:2], -1) for block in (rows, columns))
        # The copy stops NumPy from taking its slower route for a matrix times its own transpose.
        return rows @ columns.mT.copy()

    def along(self, at_own: Array) -> Array:
        """Return u(x)·(x − y)."""
        offset = np.vecdot(at_own, self.own)[..., None]
        return self.dot(join(offset, -at_own), join(np.ones_like(self.other[..., :1]), self.other))

    def spread(self, at_own: Array) -> Array:
        """Return one number per own point, shaped to broadcast over a tile."""
        return at_own[:, :, None] if self.own_gives_rows else at_own[:, None, :]

    def squared_distances(self) -> Array:
        """Return |x − y|². Centre the blocks first: the expansion cancels far from the origin."""
        x, y = self.own, self.other
        xx, yy = np.vecdot(x, x)[..., None], np.vecdot(y, y)[..., None]
        squares = self.dot(join(xx, np.ones_like(xx), -2 * x), join(np.ones_like(yy), yy, y))
        return np.maximum(squares, 0, out=squares)


def join(*features: Array) -> Array:
    """Put per-point features side by side, so that a sum of products is one matrix product."""
    return np.concatenate(features, axis=-1)
