"""Allowing for rounded data, and for parts of a composition that were recorded as zero."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manifoldtests._checks import real_array, refuse_rows
from manifoldtests._types import Array, Seed
from manifoldtests.inference.families import fit_if_family, is_family
from manifoldtests.kernels.bandwidths import DEFAULT_RULE
from manifoldtests.models.base import Model
from manifoldtests.models.imputation import draw_in_cells
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import (
    Cells,
    censored_cells,
    declared_steps,
    detect_steps,
    is_angular,
    rounding_cells,
)
from manifoldtests.spaces.recognize import simplex_of

# A fit to zeros filled with half the limit is far off, and each round removes only part of that.
_ROUNDS_WITH_ZEROS = 12


def impute_zeros(x: Any, model: Any, detection_limit: ArrayLike, *, rng: Seed = None) -> Array:
    """Return compositions in which each zero is replaced by a draw below its detection limit.

    A constant in place of the zeros would put a spike in the data, and any test would find it. The
    draws come from the model, given the row's other parts, whose ratios are kept. A family is
    refitted between draws (stochastic EM). Test the result against that same model or family.

    Parameters
    ----------
    x
        Amounts of shape (n, n_parts), in any one unit.
    model
        A class such as `Dirichlet`, or one distribution on the simplex.
    detection_limit
        In the unit of `x`: one number, one for each part, or one for each entry.
    rng
        A seed or a NumPy generator.
    """
    amounts = simplex_of(x)._as_batch(x)
    limits = real_array(detection_limit, "detection_limit")
    if limits.shape not in ((), amounts.shape[1:], amounts.shape):
        raise ValueError(f"detection_limit must be one number, or have shape {amounts.shape[1:]}.")
    zeros, totals = amounts == 0, amounts.sum(axis=1, keepdims=True)
    refuse_rows(amounts < 0, "The amounts are negative", "Correct or remove those rows.")
    refuse_rows(
        zeros & ~((limits > 0) & (limits < totals)),
        "The detection limit is not between 0 and the row's total",
        "Give it in the same unit as the data.",
    )
    cells = censored_cells(amounts / totals, limits / totals)
    return fill_cells(cells, model, np.random.default_rng(rng), _ROUNDS_WITH_ZEROS)[0]


def fill_cells(
    cells: Cells, model: Any, rng: np.random.Generator, rounds: int
) -> tuple[Array, Model]:
    """Return points drawn in their cells, and the model: refitted to them, if it is a family."""
    values = cells.start
    current = fit_if_family(cells.to_points(values), model)
    current.space.validate(cells.to_points(values))
    for _ in range(rounds if is_family(model) else 1):
        values = draw_in_cells(current, cells, values, rng)
        current = fit_if_family(cells.to_points(values), model)
    return cells.to_points(values), current


def fill_rounded_zeros(
    x: Any, model: Any, resolution: Any, rng: np.random.Generator, notes: list[str]
) -> tuple[Array, Model]:
    """Treat the zeros of a composition as rounded, along with every other part."""
    space = simplex_of(x)
    given = space._as_batch(x)
    steps = declared_steps(space, given, resolution)
    refuse_rows((given == 0) & (steps == 0), "A part is zero", "Give it a resolution above 0.")
    notes.append(
        f"{np.count_nonzero(given == 0):,} zeros were taken as rounded. "
        + _redrawn_note(space, steps)
    )
    return fill_cells(rounding_cells(space, given, steps), model, rng, _ROUNDS_WITH_ZEROS)


def steps_to_undo(
    space: Space, given: Array, n: int, resolution: Any, notes: list[str]
) -> Array | None:
    """Return the rounding steps if they could matter for n points, of which `given` is a sample."""
    if resolution is None:
        return None
    automatic = isinstance(resolution, str) and resolution == "auto"
    steps = detect_steps(space, given) if automatic else declared_steps(space, given, resolution)
    if steps is None or not steps.any():
        return None
    if automatic and not _matters(space, given, steps, n):
        notes.append(f"The points lie on a grid of {_describe(space, steps)}, too fine to matter.")
        return None
    notes.append(_redrawn_note(space, steps))
    return steps


def unround(given: Array, model: Model, steps: Array, rng: np.random.Generator) -> Array:
    cells = rounding_cells(model.space, given, steps)
    return cells.to_points(draw_in_cells(model, cells, cells.start, rng))


def _matters(space: Space, given: Array, steps: Array, n: int) -> bool:
    """Whether a cell is wide enough for the narrowest kernel to see, or to bias the spread.

    Rounding adds a twelfth of a squared step to the variance, which must stay below 1/√n of it.
    """
    sample = given[:: -(-len(given) // 500)]
    cells = rounding_cells(space, sample, steps)
    centres = space._embed(cells.to_points(cells.start))
    corners = cells.to_points(np.where(np.arange(len(steps)) % 2, cells.upper, cells.lower))
    width = 2 * np.linalg.norm(space._embed(corners) - centres, axis=1).mean() / np.sqrt(space.dim)
    narrowest = DEFAULT_RULE.ladder(centres[None]).bandwidths.min()
    return bool(width > 0.3 * narrowest * min(1, (100 / n) ** 0.25))


def note_repeats(points: Array, notes: list[str]) -> None:
    sample = points[:5000].reshape(min(len(points), 5000), -1)
    repeats = 1 - len(np.unique(sample @ np.cos(np.arange(sample.shape[1])))) / len(sample)
    if repeats > 0.05:
        notes.append(
            f"{repeats:.0%} of the rows repeat another, and repeats count against a smooth model. "
            "If they come from coarse rounding, give the resolution."
        )


def _describe(space: Space, steps: Array) -> str:
    texts = [f"{np.degrees(step):.4g}°" if is_angular(space) else f"{step:.4g}" for step in steps]
    return texts[0] if len(set(texts)) == 1 else " × ".join(texts)


def _redrawn_note(space: Space, steps: Array) -> str:
    return (
        f"The points are rounded to {_describe(space, steps)}. To allow for that, the test used "
        "a point drawn from the model within each one's rounding cell."
    )
