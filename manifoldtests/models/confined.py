"""Fitting a mixture within a domain, from the maxima that it has without one.

`mixture` is the class `Mixture`, which imports this module.
"""

from typing import Any

import numpy as np

from manifoldtests.models.base import Family, NoSamplerError
from manifoldtests.models.gaussian import Gaussian
from manifoldtests.models.numerics.em import (
    LEAST_MEMBERSHIP,
    Climber,
    State,
    normalize_logs,
    weighted_logs,
)
from manifoldtests.models.numerics.mixture_search import FEW_POINTS
from manifoldtests.models.numerics.truncation import fit_truncated
from manifoldtests.models.truncated import Truncated
from manifoldtests.models.uniform import Unconfined
from manifoldtests.spaces.base import Space
from manifoldtests.spaces.cap import SphericalCap
from manifoldtests.spaces.domain import Domain


def best_within(
    mixture: Any, domain: Domain, maxima: list[State], climber: Climber
) -> tuple[Any, str | None]:
    """Truncation changes the order of the maxima, so each is fitted before one is chosen."""
    x, guard, fits, errors = climber.x, climber.guard, [], []
    for state in maxima:
        try:
            model, remark = _truncated(mixture, state, domain, climber)
        except (ValueError, NoSamplerError) as error:  # A component left the domain behind.
            errors.append(error)
            continue
        logs = weighted_logs(list(model.components), model.weights, x)
        log_densities, memberships = normalize_logs(logs)
        memberships = np.maximum(memberships[model._shaped], LEAST_MEMBERSHIP)
        collapse = guard.collapse(memberships)
        score = log_densities.sum() - guard.charge(logs, model.weights, memberships, collapse)
        # Nothing holds a component open in the truncated fit, so a collapse comes last.
        sound = not collapse.any()
        fits.append(((sound, score), model, remark if sound else FEW_POINTS))
    if not fits:
        raise errors[0]
    return max(fits, key=lambda fit: fit[0])[1:]


def _truncated(
    mixture: Any, state: State, domain: Domain, climber: Climber
) -> tuple[Any, str | None]:
    start, count = mixture(state.components, state.weights), len(state.components)
    if climber.background is not None:
        # This fit moves the share's logarithm, and so could never leave a share of 0.
        share, wide = max(state.background, 0.05), Unconfined(domain, start.space)
        start = mixture([*state.components, wide], [*state.weights * (1 - share), share])
    free, remark = fit_truncated(start, climber.x, domain)
    parts = [confine(part, domain) for part in free.components[:count]]
    model = mixture._from_offsets(parts, free._offsets[:count])
    if climber.background is not None:
        share = climber.split(model._log_density(climber.x)[None])[2]
        model = mixture([*parts, climber.background], [*model.weights * (1 - share), share])
    return model, remark


def confine(model: Family, space: Space) -> Family:
    if isinstance(model, Gaussian):
        return Gaussian(model.mean, model.cov, space)
    if isinstance(space, SphericalCap):
        return Truncated(model, space)
    raise ValueError(f"{type(model).__name__} is a model on {model.space}, not on {space}.")
