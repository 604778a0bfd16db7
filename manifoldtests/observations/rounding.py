"""The allowance for rounded data."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from manifoldtests._messages import option
from manifoldtests._types import Array
from manifoldtests.kernels.bandwidths import distance_quantiles
from manifoldtests.models.base import Model
from manifoldtests.models.imputation import draw_in_cells
from manifoldtests.observations.record import Observations, Recording
from manifoldtests.results.notes import Note, caution
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.grids import (
    Grid,
    declared_steps,
    detect_heaps,
    detect_steps,
    is_angular,
    recorded,
    rounding_cells,
)

_MOST_COMPARED = 5000

# The points of the compass. A fit of two parameters leaves five counts to test.
_FEW_CELLS = 8


def allow_for_rounding(observations: Observations, recording: Recording) -> Observations:
    """Undo a grid that the user declares, or one that is found and could matter."""
    space, given, notes = observations.space, observations.given, observations.notes
    if recording.resolution is None:
        return observations
    by_chance = 0.0
    automatic = isinstance(recording.resolution, str) and recording.resolution == "auto"
    steps = (
        detect_steps(space, given)
        if automatic
        else declared_steps(space, given, recording.resolution)
    )
    heaps = detect_heaps(space, given, None if automatic else steps)
    if heaps is not None and (not automatic or _matters(space, given, heaps, observations.n)):
        coarsest = heaps if steps is None else np.maximum(steps, heaps)
        grid = Grid.through(space, given, coarsest, round_numbers=heaps > 0)
        notes.extend(_notes_on_heaps(grid, given))
        return replace(observations, grid=grid, redraws=(partial(unheap, grid),))
    if steps is not None and steps.any():
        if not automatic or _matters(space, given, steps, observations.n):
            notes.append(redrawn_note(space, steps))
            grid = Grid.through(space, given, steps)
            return replace(observations, grid=grid, redraws=(partial(unround, steps),))
        text = f"The points lie on a grid of {described_steps(space, steps)}, too fine to matter."
        notes.append(Note("fine_grid", text))
        # A grid makes some repeats by chance. More than it explains are still worth a caution.
        by_chance = _chance_of_a_repeat(space, given, steps)
    if recording.dependence is None:
        _note_repeats(observations, by_chance)
    return observations


def unround(steps: Array, given: Array, x: Array, model: Model, rng: np.random.Generator) -> Array:
    cells = rounding_cells(model.space, given, steps)
    return cells.to_points(draw_in_cells(model, cells, cells.start, rng))


def unheap(grid: Grid, given: Array, x: Array, model: Model, rng: np.random.Generator) -> Array:
    """Treat every row as rounded to the grid. Then it does not matter which were, nor why."""
    # A half hour lies between two hours' cells, and was itself rounded from both.
    halfway = np.abs(grid.places(given) % 1 - 0.5) < 2e-3
    if halfway.any():
        x = unround(halfway * grid.steps / 2, given, x, model, rng)
    cells = grid.cells(x)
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
    narrowest = 0.45 * distance_quantiles(centres[None], (0.2,)).item()
    return bool(width > 0.3 * narrowest * min(1, (100 / n) ** 0.25))


def _chance_of_a_repeat(space: Space, given: Array, steps: Array) -> float:
    """The share of repeats once each value has moved a few steps, which parts true copies."""
    values = recorded(space, given[:_MOST_COMPARED])
    assert values is not None
    cells = np.round((values - values[0]) / np.where(steps > 0, steps, np.inf))
    moved = cells + np.random.default_rng(0).integers(16, size=cells.shape)
    return _share_of_repeats(moved) if steps.all() else 0.0


def _keys(points: Array) -> Array:
    flat = points.reshape(len(points), -1)
    return flat @ np.cos(np.arange(flat.shape[1]))


def _share_of_repeats(points: Array) -> float:
    return 1 - len(np.unique(_keys(points))) / len(points)


def _note_repeats(observations: Observations, by_chance: float) -> None:
    points, clusters = observations.first_rows(), observations.dependence.clusters
    points = points[:_MOST_COMPARED]
    if clusters is not None:  # Copies within a cluster are allowed for.
        points = np.unique(_keys(points) + 1j * clusters[: len(points)]).real
    repeats = _share_of_repeats(points)
    if repeats <= 0.05 + 1.3 * by_chance + 3 * np.sqrt(by_chance / len(points)):
        return
    text = f"{repeats:.0%} of the rows repeat another, and repeats count against a smooth model. "
    step = option("resolution", in_python="the step as resolution")
    remedy: str = "If they come from coarse rounding, give " + step + "."
    if recorded(observations.space, observations.given[:1]) is None:
        remedy = "Rounding cannot be allowed for on this space: use values with more digits."
    observations.notes.append(caution("repeats", text + remedy))


def described_steps(space: Space, steps: Array) -> str:
    texts = [f"{np.degrees(step):.4g}°" if is_angular(space) else f"{step:.4g}" for step in steps]
    return texts[0] if len(set(texts)) == 1 else " × ".join(texts)


def _notes_on_heaps(grid: Grid, given: Array) -> Iterator[Note]:
    places = grid.places(given)
    share = np.mean(np.abs(places - places.round()).max(axis=1) < 2.1e-3)
    yield Note(
        "heaped",
        f"Values are heaped on multiples of {described_steps(grid.space, grid.steps)}, where "
        f"{share:.0%} of the rows lie. To allow for that, the test took every row as so rounded.",
    )
    cells = len(np.unique(_keys(grid.rounded(given[:_MOST_COMPARED])).round(9)))
    if cells <= _FEW_CELLS and share < 0.9:
        yield caution(
            "coarse_heaps",
            f"The heaps leave only {cells} distinct values, so the test misses any misfit that is "
            "finer. If the heaps are real and not from rounding, give "
            + option("resolution", "none", in_python="resolution=None")
            + ".",
        )


def redrawn_note(space: Space, steps: Array) -> Note:
    return Note(
        "rounded",
        f"The points are rounded to {described_steps(space, steps)}. To allow for that, the test "
        "used a point drawn from the model within each one's rounding cell.",
    )
