"""How a Stein test is to be computed: its parts, its engine and its null."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from manifoldtests.engine.landmarks import spread_out
from manifoldtests.evidence.engine_choice import LARGEST_EXACT, LARGEST_FALLBACK, choose_engine
from manifoldtests.evidence.low_rank import Approximation
from manifoldtests.evidence.null_choice import Situation, choose_null
from manifoldtests.evidence.suite import Suite
from manifoldtests.kernels.bandwidths import evenly
from manifoldtests.models.base import Model
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.multipliers import INDEPENDENT
from manifoldtests.observations.hypothesis import Hypothesis
from manifoldtests.operators.base import SteinOperator

_REMOTE_POINTS = 128


@dataclass(frozen=True)
class Operators:
    plain: SteinOperator
    """It takes the model's parameters as known."""
    tested: SteinOperator
    """The same, allowing for the fit if there was one."""
    make: Callable[[Model], SteinOperator]

    @classmethod
    def of(cls, hypothesis: Hypothesis, make: Callable[[Model], SteinOperator]) -> Self:
        plain = tested = make(hypothesis.model)
        if hypothesis.fitted:
            tested, x = copy(plain), hypothesis.x
            tested._allow_for_fit(x[evenly(len(x))] if hypothesis.n > LARGEST_EXACT else x)
        return cls(plain, tested, make)


@dataclass(frozen=True)
class Plan:
    """The user's options, with "auto" resolved."""

    hypothesis: Hypothesis
    operators: Operators
    suite: Suite
    approximation: Approximation | None
    null: str
    sampler: Sampler | None
    may_refit: bool
    """Whether the bootstrap may be corrected by fitting and testing samples from the model."""

    @classmethod
    def of(
        cls,
        hypothesis: Hypothesis,
        operators: Operators,
        suite: Suite,
        method: str,
        null: str,
        rng: np.random.Generator,
    ) -> Self:
        suite, space, x = suite.applying_to(hypothesis), hypothesis.model.space, hypothesis.x

        def approximate() -> Approximation:
            remote = hypothesis.outliers
            if remote is None:
                remote = x[spread_out(space._embed(x), _REMOTE_POINTS)]
            with_fit = operators.tested._sites if hypothesis.fitted else None
            return Approximation.of(space, x, remote, operators.plain._sites, suite.rule, with_fit)

        worth_simulating = operators.tested._needs_simulation and hypothesis.n <= LARGEST_FALLBACK
        if null == "simulation" or (null == method == "auto" and worth_simulating):
            method = "exact"
        approximation = choose_engine(method, hypothesis.n, approximate, hypothesis.notes)
        method = "exact" if approximation is None else "low_rank"
        may_refit = null == "auto" and method == "exact" and hypothesis.rate == INDEPENDENT
        null, sampler = choose_null(null, Situation(hypothesis, operators.tested, method), rng)
        return cls(hypothesis, operators, suite, approximation, null, sampler, may_refit)
