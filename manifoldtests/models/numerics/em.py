"""The EM algorithm for a mixture of any one family (Dempster, Laird and Rubin, 1977)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.models.numerics.background import best_share, with_background
from manifoldtests.models.numerics.spikes import SpikeGuard

# Keeps a component that no point wants from dividing by zero.
LEAST_MEMBERSHIP = 1e-100


@dataclass(frozen=True)
class State:
    """A mixture, and how it describes the points. Arrays have a row for each component."""

    components: list[Any]
    weights: Array
    logs: Array
    log_densities: Array
    memberships: Array
    collapse: Array
    """Positive for the components that are held open, as `SpikeGuard.collapse` gives it."""
    objective: float
    """What EM climbs: the log-likelihood, and the prior of any component that is held open."""
    background: float
    """The uniform share. `weights` divide the rest, and `memberships` leave it out."""
    gain: float = np.inf
    """How much the last cycle changed the objective."""
    reach: float = 4.0
    """The longest extrapolation that the next cycle may try."""


def normalize_logs(logs: Array) -> tuple[Array, Array]:
    """Return the log of each column's sum of exponentials, and each entry's share of that sum."""
    top = logs.max(axis=0)
    masses = np.exp(logs - top)
    return top + np.log(masses.sum(axis=0)), masses / masses.sum(axis=0)


def weighted_logs(components: list[Any], weights: Array, x: Array) -> Array:
    logs = np.array([part._log_density(x) - part._cached_log_constant for part in components])
    return logs + np.log(weights)[:, None]


class Climber:
    """Runs EM on the points `x`. `single` is one member of the family, fitted to all of them.

    A component that collapses is held open from then on by a conjugate prior: 1/√n of a point,
    spread over the whole sample, after Chen, Tan and Zhang (2008). The others get no prior, so a
    fit with none held is an exact maximum of the likelihood. `background` is a uniform model
    whose share is fitted too.
    """

    def __init__(self, single: Any, x: Array, background: Any = None) -> None:
        self.single, self.x, self.guard = single, x, SpikeGuard(single, x)
        self.background = background

    def split(self, logs: Array) -> tuple[Array, Array, float]:
        """From weighted log-densities to the mixture's, the memberships and the uniform share."""
        log_densities, memberships = normalize_logs(logs)
        if self.background is None:
            return log_densities, memberships, 0.0
        share = best_share(log_densities - (level := -self.background._cached_log_constant))
        log_densities, memberships = normalize_logs(with_background(logs, share, level))
        return log_densities, memberships[:-1], share

    def all_weights(self, state: State) -> Array:
        """The components' weights, and then any background's."""
        rest = state.weights * (1 - state.background)
        return rest if self.background is None else np.append(rest, state.background)

    def score(self, state: State) -> float:
        """The log-likelihood less the charge for small components. It ranks the maxima."""
        logs = state.logs
        if self.background is not None:  # It is a rival to each component, but pays no charge.
            logs = with_background(logs, state.background, -self.background._cached_log_constant)
        charge = self.guard.charge(logs, self.all_weights(state), state.memberships, state.collapse)
        return float(state.log_densities.sum()) - charge

    def step(
        self, memberships: Array, collapse: Array | float = 0.0, starts: Sequence[Any] = ()
    ) -> State | None:
        """Take one step of EM, from the components `starts` if there are any yet.

        Return None if a component cannot be fitted even when held.
        """
        memberships = np.maximum(memberships, LEAST_MEMBERSHIP)
        collapse = np.maximum(collapse, self.guard.collapse(memberships))
        prior, components = len(self.x) ** -1.5, []
        for k, shares in enumerate(memberships):
            estimate = starts[k]._improved if starts else self.single._estimate
            part = None if collapse[k] else self._fitted(estimate, shares)
            if part is None:
                collapse[k], part = collapse[k] or 1, self._fitted(estimate, shares + prior)
            if part is None:
                return None
            components.append(part)
        weights = memberships.sum(axis=1) / memberships.sum()
        logs = weighted_logs(components, weights, self.x)
        log_densities, memberships, share = self.split(logs)
        held = (logs - np.log(weights)[:, None])[collapse > 0]
        objective = float(log_densities.sum() + prior * held.sum())
        memberships = np.maximum(memberships, LEAST_MEMBERSHIP)
        return State(
            components, weights, logs, log_densities, memberships, collapse, objective, share
        )

    def climb(self, state: State | None, n_cycles: int, tolerance: float) -> State | None:
        """Go on until a cycle of three steps gains less than `tolerance`."""
        for _ in range(n_cycles):
            if state is None or state.gain < tolerance:
                break
            state = self._cycle(state)
        return state

    def _fitted(self, estimate: Callable[[Array, Array], Any], shares: Array) -> Any:
        try:
            with np.errstate(all="ignore"):
                part = estimate(self.x, shares)
                return part if np.isfinite(part._cached_log_constant) else None
        except ValueError:  # The weighted points lie in a subspace.
            return None

    def _cycle(self, start: State) -> State | None:
        """Two steps and a leap along them: SQUAREM (Varadhan and Roland, 2008).

        The leap is made in the log-densities, which every family has and which carry no units.
        """
        first = self.step(start.memberships, start.collapse, start.components)
        second = first and self.step(first.memberships, first.collapse, first.components)
        if first is None or second is None:
            return None
        if np.count_nonzero(second.collapse) > np.count_nonzero(start.collapse):
            return second
        slope, bend = first.logs - start.logs, second.logs - 2 * first.logs + start.logs
        squares = [np.vdot(second.memberships * change, change) for change in (slope, bend)]
        length = min(float(np.sqrt(squares[0] / max(squares[1], 1e-200))), start.reach)
        best, reach = second, start.reach
        if length > 1:
            ahead = self.split(start.logs + 2 * length * slope + length**2 * bend)[1]
            leap = self.step(ahead, second.collapse, second.components)
            if (
                leap is not None
                and leap.objective >= second.objective
                and np.count_nonzero(leap.collapse) == np.count_nonzero(second.collapse)
            ):
                best, reach = leap, max(reach, 4 * length)
            else:
                # Plain steps gain little where EM crawls, so this is no sign of convergence.
                gain = abs(second.objective - start.objective) * length
                return replace(second, gain=gain, reach=max(length / 4, 2))
        return replace(best, gain=abs(best.objective - start.objective), reach=reach)
