"""Which null distribution a test of fit uses."""

import numpy as np

from manifoldtests._types import Array
from manifoldtests.inference.problem import Problem
from manifoldtests.models.draws import Sampler, find_sampler
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.nulls.linear import POOL, Influence, Reference
from manifoldtests.operators.base import SteinOperator

# Simulation is right at any size, but costs a pass over all pairs for each resample.
LARGEST_SIMULATED = 100


def choose_null(
    null: str,
    problem: Problem,
    operator: SteinOperator,
    rng: np.random.Generator,
    *,
    can_simulate: bool = True,
    largest_simulated: float = LARGEST_SIMULATED,
) -> tuple[str, Sampler | None]:
    """Return the null's name and, for simulation, the sampler. Doubts go into the notes."""
    reason = operator._needs_simulation
    small, independent = problem.n <= largest_simulated, problem.rate == INDEPENDENT
    if not independent and null not in ("auto", "wild"):
        raise ValueError(f"null={null!r} assumes independent rows. With dependence, use 'wild'.")
    if null == "simulation" or (
        null == "auto" and can_simulate and independent and (small or reason)
    ):
        sampler = find_sampler(problem.model, problem.x, rng)
        if sampler is not None:
            if reason:
                problem.notes.append(f"The null is simulated, because {reason}.")
            if not sampler.exact:
                problem.notes.append(
                    "The model has no exact sampler, so its samples come from Markov chains."
                )
            return "simulation", sampler
        if null == "simulation":
            raise ValueError(
                "null='simulation' needs samples, but this model has no sampler, and Markov "
                "chains need a log-density on which they mix. Use null='wild'."
            )
    if reason:
        problem.notes.append(
            f"The p-value may be too small: {reason}, and only a simulated null allows for that."
        )
    elif small and len(problem.x) <= LARGEST_SIMULATED // 2:
        problem.notes.append(
            "With so few points a bootstrap's p-value is only approximate. A simulated null is "
            "more accurate, where the model can be sampled."
        )
    return ("wild" if null == "auto" else null), None


def reference_for(
    problem: Problem, part: Array | None, operator: SteinOperator, rng: np.random.Generator
) -> Reference:
    """Return the null of a linear-time test on a `part` of the data, or on all of them.

    It simulates whenever it can.
    """
    _, sampler = choose_null("auto", problem, operator, rng, largest_simulated=np.inf)
    points = problem.x if part is None else part
    if sampler is not None:
        points = sampler.draw(POOL, rng)
    elif problem.outliers is not None and problem.rate < INDEPENDENT:
        # A random sample of large data has lost their dependence, but their first rows have not.
        points = problem.data.prepare(0, np.asarray(problem.data.array[: problem.data.size]))
    influence = Influence.of(problem.model if problem.fitted else None, points, problem.data, part)
    return Reference(points, sampler is not None, influence)
