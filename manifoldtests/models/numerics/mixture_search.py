"""The search for the best of a mixture's many maxima."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.em import Climber, State, weighted_logs
from manifoldtests.models.numerics.mixture_starts import Starts

# Starts are compared on at most this many points, and only the best is finished on all of them.
_MOST_TRIAL_POINTS = 5000

# How many starts go on after each cycle of EM. Fitting components is nearly all of the cost.
_SURVIVORS = (8, 6, *[4] * 12)

# Gains in log-likelihood per cycle at which to stop, while comparing and while finishing.
_ROUGH, _FINE = 3e-3, 1e-6
_MOST_CYCLES = 150

FEW_POINTS = (
    "A component of the mixture rests on too few distinct points to fix its width, so the "
    "likelihood has no maximum there and the p-value may be wrong. Try fewer components, and "
    "look for outliers or repeated values."
)
_UNSETTLED = (
    "The mixture's likelihood was still rising when the fit stopped, so the p-value may be too "
    "small. The components are hard to tell apart: try fewer."
)


def doubt(state: State) -> str | None:
    """Return what a finished fit should say against itself."""
    if state.collapse.any():
        return FEW_POINTS
    return _UNSETTLED if state.gain > _ROUGH else None


class Search:
    """Fits mixtures to `x`. `single` is one member of the family, fitted to all of it."""

    def __init__(
        self, single: Any, x: Array, rng: np.random.Generator, background: Any = None
    ) -> None:
        self.climber = self._trial = Climber(single, x, background)
        if len(x) > _MOST_TRIAL_POINTS:
            some = rng.choice(x, _MOST_TRIAL_POINTS, replace=False)
            self._trial = Climber(single, some, background)
        self._starts = Starts(single, self._trial.x, self._trial.guard.free + 3, rng, background)

    def maxima(self, count: int, n_starts: int) -> list[State]:
        """Return distinct maxima with `count` components, best first and not yet finished."""
        if self.climber.guard.n_distinct < count * (self.climber.guard.free + 1):
            return []
        found = self._race(self._starts.lone())
        for size in range(2, count + 1):
            scattered = self._starts.scattered(size, n_starts if size == count else 2)
            found = self._race(chain(scattered, *map(self._starts.grown, found[:1])))
        for _ in range(count if count > 2 and found else 0):
            before = self._trial.score(found[0])
            found = self._best([*found, *self._swapped(found[0])], len(found) + 1)
            if self._trial.score(found[0]) < before + 1:
                break
        return found

    def best(self, maxima: list[State]) -> State | None:
        """Finish the maxima in turn, up to the first in which nothing collapses."""
        best, top = None, -np.inf
        for state in maxima:
            final = self._finished(state)
            if final is not None and (score := self.climber.score(final)) > top:
                best, top = final, score
            if final is not None and not final.collapse.any():
                break
        return best

    def _finished(self, state: State) -> State | None:
        """Climb to the top on all the points, with nothing held open unless it collapses again."""
        logs = weighted_logs(state.components, state.weights, self.climber.x)
        first = self.climber.step(self.climber.split(logs)[1], starts=state.components)
        return self.climber.climb(first, _MOST_CYCLES, _FINE)

    def _swapped(self, state: State) -> list[State]:
        """Take out a component and add one elsewhere, in the spirit of Ueda et al. (2000)."""
        without = (np.delete(state.logs, k, axis=0) for k in range(len(state.logs)))
        steps = (self._trial.step(self._trial.split(logs)[1]) for logs in without)
        smaller = self._best((self._trial.climb(step, 1, _ROUGH) for step in steps), 2)
        return self._race(chain(*map(self._starts.grown, smaller)))

    def _race(self, starts: Iterable[Array]) -> list[State]:
        states = self._best(map(self._trial.step, starts), None)
        top = -np.inf
        for n_kept in _SURVIVORS:
            states = self._best((self._advanced(state, top) for state in states), n_kept)
            top = self._trial.score(states[0]) if states else top
        return states

    def _advanced(self, state: State, top: float) -> State | None:
        """Give a state one more cycle, unless all of them at its pace would leave it far behind."""
        hopeless = self._trial.score(state) + len(_SURVIVORS) * state.gain < top - 3
        return state if hopeless else self._trial.climb(state, 1, _ROUGH)

    def _best(self, states: Iterable[State | None], n_kept: int | None) -> list[State]:
        """Rank the states, and drop each that lies well within a standard error of a better one."""
        kept: list[State] = []
        for state in sorted(filter(None, states), key=self._trial.score, reverse=True):
            if all(np.square(state.log_densities - s.log_densities).sum() > 0.2 for s in kept):
                kept.append(state)
        return kept[:n_kept]
