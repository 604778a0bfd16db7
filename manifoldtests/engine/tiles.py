"""The exact engine: sums of a Stein kernel over all pairs, a tile at a time."""

from dataclasses import dataclass

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.progress import tracked
from manifoldtests.engine.threads import ordered_map
from manifoldtests.operators.base import Sites

# A tile and its few temporaries should stay in the processor's cache.
TILE = 256

# A task is a run of tiles in one strip: long enough to amortise its set-up, short enough to stop.
_TILES_PER_TASK = 8

_RIDGE = 1e-12


@dataclass(frozen=True)
class Sums:
    """Sums of the matrix H of each rung and sample. Shapes begin (rungs, samples)."""

    row_sums: Array
    diagonal: Array
    squares: Array
    """The sum of the squared entries off the diagonal."""
    forms: Array
    """wᵀHw for each column w of the multipliers, for the first sample: (rungs, columns)."""
    products: Array
    """Hw on the first rung, if asked for: (n, columns)."""

    @property
    def total(self) -> Array:
        return self.row_sums.sum(axis=-1)

    @property
    def trace(self) -> Array:
        return self.diagonal.sum(axis=-1)


@dataclass(frozen=True)
class FitCorrection:
    """The part of H that a change of the model's parameters can explain, C G⁻¹ Cᵀ.

    Taking it out leaves the features orthogonal to the family. The sum of what remains is the
    least discrepancy that a step within the family reaches, so it does not depend, to first order,
    on which estimate the model is. For exponential families that holds exactly.
    """

    cross: Array
    """C, of shape (rungs, samples, n, parameters)."""
    solved: Array
    """C G⁻¹."""
    inverse: Array
    """G⁻¹."""

    def step(self) -> Array:
        """Return the change of parameters that minimises the discrepancy."""
        return -self.solved.sum(axis=-2)


def _blocks(n: int) -> list[slice]:
    count = -(-n // TILE)
    return [slice(n * index // count, n * (index + 1) // count) for index in range(count)]


def _tasks(n: int, upper_only: bool) -> list[tuple[slice, list[slice]]]:
    blocks = _blocks(n)
    return [
        (rows, blocks[start : start + _TILES_PER_TASK])
        for index, rows in enumerate(blocks)
        for start in range(index if upper_only else 0, len(blocks), _TILES_PER_TASK)
    ]


def fit_correction(sites: Sites) -> FitCorrection:
    def run(task: tuple[slice, list[slice]]) -> tuple[slice, Array, Array]:
        rows, strip = task
        block = sites.block(rows)
        cross = gram = np.zeros(())
        for columns in strip:
            crosses, grams = zip(*block.fit_tiles(sites.block(columns)), strict=True)
            cross, gram = cross + np.array(crosses), gram + np.array(grams)
        return rows, cross, gram

    tasks = _tasks(sites.n, upper_only=False)
    cross = gram = np.zeros(())
    for rows, block_cross, block_gram in tracked(ordered_map(run, tasks), len(tasks), "Fit"):
        if cross.ndim == 0:
            cross = np.zeros((*block_cross.shape[:2], sites.n, block_cross.shape[-1]))
        cross[:, :, rows] += block_cross
        gram = gram + block_gram
    gram = (gram + gram.mT) / 2
    inverse = regularized_inverse(gram)
    return FitCorrection(cross, cross @ inverse, inverse)


def self_pair_bias(sites: Sites, correction: FitCorrection) -> tuple[Array, Array]:
    """Return what the correction wrongly takes from the sum of H, and from each of its rows.

    The family's directions are estimated from the same points whose features are projected, so
    each point's pair with itself pushes ΣC the same way. Random signs cancel that push, and so a
    bootstrap does not see it. With 14 parameters and 200 points it made the level 1% in
    place of 5%.
    """

    def run(task: tuple[slice, list[slice]]) -> Array:
        rows, strip = task
        block, solved = sites.block(rows), correction.solved[:, :, rows]
        parts = [list(block.overlap_tiles(sites.block(c), solved, c == rows)) for c in strip]
        return np.sum(parts, axis=0)

    tasks = _tasks(sites.n, upper_only=False)
    push = np.sum(list(tracked(ordered_map(run, tasks), len(tasks), "Bias")), axis=0)
    by_row = np.vecdot(correction.solved, push[:, :, None])
    twice_counted = np.einsum("rsj,rsjk,rsk->rs", push, correction.inverse, push)
    return 2 * by_row.sum(axis=-1) - twice_counted, by_row


def regularized_inverse(gram: Array) -> Array:
    """Invert positive semi-definite matrices. Directions that are mere round-off do no harm."""
    diagonal = np.einsum("...jj->...j", gram)
    scales = np.sqrt(np.maximum(diagonal, 1e-30 * diagonal.max(axis=-1, keepdims=True) + 1e-300))
    outer = scales[..., :, None] * scales[..., None, :]
    return np.linalg.inv(gram / outer + _RIDGE * np.eye(gram.shape[-1])) / outer


def kernel_sums(
    sites: Sites,
    correction: FitCorrection | None = None,
    multipliers: Array | None = None,
    *,
    keep_products: bool = False,
) -> Sums:
    """Visit the upper triangle of H once. `multipliers` has shape (n, columns)."""
    weights = np.zeros((sites.n, 0)) if multipliers is None else multipliers
    units = _typical_sizes(sites) if weights.size else np.ones(0)

    def run(task: tuple[slice, list[slice]]) -> Sums:
        return _strip_sums(sites, *task, correction, weights, units, keep_products)

    tasks = _tasks(sites.n, upper_only=True)
    sums = _zero_sums(sites, sites.n, weights.shape[1], keep_products)
    parts = tracked(ordered_map(run, tasks), len(tasks), "Kernel")
    for part, (rows, strip) in zip(parts, tasks, strict=True):
        own, span = rows.stop - rows.start, slice(strip[0].start, strip[-1].stop)
        for here, there in ((slice(own), rows), (slice(own, None), span)):
            sums.row_sums[:, :, there] += part.row_sums[:, :, here]
            sums.diagonal[:, :, there] += part.diagonal[:, :, here]
            sums.products[there] += part.products[here]
        sums.squares[:] += part.squares
        sums.forms[:] += part.forms
    return sums


def _zero_sums(sites: Sites, n: int, n_forms: int, keep_products: bool) -> Sums:
    leading = sites.ladder.bandwidths.shape
    return Sums(
        row_sums=np.zeros((*leading, n)),
        diagonal=np.zeros((*leading, n)),
        squares=np.zeros(leading),
        forms=np.zeros((leading[0], n_forms)),
        products=np.zeros((n, n_forms if keep_products else 0)),
    )


def _strip_sums(
    sites: Sites,
    rows: slice,
    strip: list[slice],
    correction: FitCorrection | None,
    multipliers: Array,
    units: Array,
    keep_products: bool,
) -> Sums:
    """Sum a run of tiles and their mirror images: first for the rows, then for the strip."""
    block, span = sites.block(rows), slice(strip[0].start, strip[-1].stop)
    own, width = block.n, span.stop - span.start
    sums = _zero_sums(sites, own + width, multipliers.shape[1], keep_products)
    # The products with the multipliers dominate the cost, and float32 halves it.
    panel = np.empty((len(units), own, width), np.float32)
    for columns in strip:
        local = slice(columns.start - span.start, columns.stop - span.start)
        copies = 1 if columns == rows else 2
        for rung, tile in enumerate(block.kernel_tiles(sites.block(columns))):
            if correction is not None:
                tile -= correction.solved[rung, :, rows] @ correction.cross[rung, :, columns].mT
            flat = tile.reshape(len(tile), -1)
            sums.row_sums[rung, :, :own] += tile @ np.ones(tile.shape[2])
            sums.squares[rung] += copies * np.vecdot(flat, flat)
            if columns == rows:
                sums.diagonal[rung, :, :own] = diagonal = np.einsum("sii->si", tile)
                sums.squares[rung] -= np.vecdot(diagonal, diagonal)
            else:
                sums.row_sums[rung, :, own:][:, local] = np.ones(own) @ tile
            if multipliers.size:
                np.multiply(tile[0], copies / units[rung], out=panel[rung, :, local])
    if multipliers.size:
        row_weights = multipliers[rows].astype(np.float32)
        products = panel.reshape(-1, width) @ multipliers[span].astype(np.float32)
        products = products.reshape(len(units), own, -1)
        if keep_products:
            sums.products[:own], sums.products[own:] = products[0], panel[0].T @ row_weights
            sums.products[:] *= units[0] / 2
        sums.forms[:] = (products * row_weights).sum(axis=1, dtype=float) * units[:, None]
    return sums


def _typical_sizes(sites: Sites) -> Array:
    """Return the size of each rung's entries, so that float32 holds them in any units."""
    corner = sites.block(slice(16))
    return np.array([np.abs(tile).max() or 1.0 for tile in corner.kernel_tiles(corner)])
