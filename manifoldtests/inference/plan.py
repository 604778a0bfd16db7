"""How a Stein test is to be computed: its engine, its null and its supplements."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.inference.engine_choice import LARGEST_EXACT, LARGEST_FALLBACK, choose_engine
from manifoldtests.inference.evidence import Evidence, bootstrap_evidence, simulated_evidence
from manifoldtests.inference.low_rank_evidence import Approximation, low_rank_evidence
from manifoldtests.inference.null_choice import LARGEST_SIMULATED, choose_null
from manifoldtests.inference.problem import Problem
from manifoldtests.inference.refits import FEWEST_RESAMPLES, has_many_parameters, measure_rescaling
from manifoldtests.kernels.bandwidths import BandwidthRule, evenly
from manifoldtests.models.base import Model
from manifoldtests.models.draws import Sampler, exact_sampler, find_sampler
from manifoldtests.nulls.combination import TAILS
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.nulls.multipliers import draw_multipliers
from manifoldtests.nulls.tails import tail_check
from manifoldtests.operators.base import SteinOperator

_REMOTE_POINTS = 128
_FEWEST_TO_FLIP = 20


def allowing_for_fit(operator: SteinOperator, problem: Problem) -> SteinOperator:
    if not problem.fitted:
        return operator
    operator, x = copy(operator), problem.x
    operator._allow_for_fit(x[evenly(len(x))] if problem.n > LARGEST_EXACT else x)
    return operator


@dataclass(frozen=True)
class Plan:
    """The engine and the null, with "auto" resolved."""

    problem: Problem
    operator: SteinOperator
    rule: BandwidthRule
    approximation: Approximation | None
    null: str
    sampler: Sampler | None
    operator_for: Callable[[Model], SteinOperator]
    may_refit: bool
    """Whether the bootstrap may be corrected by fitting and testing samples from the model."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        operator_for: Callable[[Model], SteinOperator],
        rule: BandwidthRule,
        method: str,
        null: str,
        rng: np.random.Generator,
    ) -> Self:
        """`operator_for` makes operators that take a model's parameters as known."""
        plain = operator_for(problem.model)
        operator, space = allowing_for_fit(plain, problem), problem.model.space

        def approximate() -> Approximation:
            remote = problem.outliers
            if remote is None:
                remote = problem.x[spread_out(space._embed(problem.x), _REMOTE_POINTS)]
            with_fit = operator._sites if problem.fitted else None
            return Approximation.of(space, problem.x, remote, plain._sites, rule, with_fit)

        worth_simulating = operator._needs_simulation and problem.n <= LARGEST_FALLBACK
        if null == "simulation" or (null == method == "auto" and worth_simulating):
            method = "exact"
        approximation = choose_engine(method, problem.n, approximate, problem.notes)
        may_refit = null == "auto" and approximation is None and problem.rate == INDEPENDENT
        # With more parameters than points, a full simulation is slow, and leans more on the fit.
        refits_suit = (
            may_refit
            and problem.fitted
            and _FEWEST_TO_FLIP <= problem.n < operator._family._n_parameters
        )
        null, sampler = choose_null(
            null,
            problem,
            operator,
            rng,
            can_simulate=approximation is None,
            largest_simulated=0 if refits_suit else LARGEST_SIMULATED,
        )
        return cls(problem, operator, rule, approximation, null, sampler, operator_for, may_refit)

    def run(self, n_resamples: int, rng: np.random.Generator) -> Evidence:
        evidence = self._kernel_evidence(n_resamples, rng)
        if not (self._has_supplements and self.problem.fitted):
            return evidence
        sampler = self.sampler or exact_sampler(self.problem.model)
        family = self.operator._family
        tails = tail_check(self.problem.x, family, sampler, n_resamples, rng) if sampler else None
        if tails is None:
            return evidence
        if np.mean(tails >= tails[0]) <= 0.01 and len(self.problem.x) == self.problem.n:
            row = int(family._log_density(self.problem.x).argmin())
            self.problem.notes.append(
                "The tails are too heavy for the model. Its least likely point is number "
                f"{row + 1:,} of those tested, counting from 1."
            )
        return replace(evidence, supplements=evidence.supplements | {TAILS: tails})

    @property
    def _has_supplements(self) -> bool:
        # Dependent rows come in clumps and excursions, which would pass for clusters and tails.
        return len(self.rule.multiples) > 1 and self.problem.rate == INDEPENDENT

    def _kernel_evidence(self, n_resamples: int, rng: np.random.Generator) -> Evidence:
        problem, operator, scans = self.problem, self.operator, self._has_supplements
        if self.sampler is not None:
            return simulated_evidence(
                problem.x, operator, self.rule, self.sampler, n_resamples, rng, scans=scans
            )
        rescale = self._rescaler(n_resamples, rng)
        if self.approximation is not None:
            return low_rank_evidence(
                self.approximation,
                self.approximation.sums(problem.data, problem.rate, rng)[0],
                problem.n,
                self.null,
                n_resamples,
                rng,
                scans=scans,
                inflation=operator._noise_inflation(problem.n),
            )
        count = n_resamples if rescale is None else max(n_resamples, FEWEST_RESAMPLES)
        multipliers = draw_multipliers(self.null, problem.n, count, problem.rate, rng)
        sites = operator._sites(problem.x[None], self.rule)
        evidence = bootstrap_evidence(
            sites, operator, multipliers, problem.rate, scans=scans, rescale=rescale
        )
        return evidence.with_resamples(n_resamples)

    def _rescaler(
        self, n_resamples: int, rng: np.random.Generator
    ) -> Callable[[Array], Array] | None:
        """Return the correction that many fitted parameters call for, or note its absence."""
        problem = self.problem
        if not (problem.fitted and has_many_parameters(self.operator._family, problem.n)):
            return None
        family, rescaling = self.operator._family, None
        sampler = find_sampler(family, problem.x, rng) if self.may_refit else None
        if sampler is not None:
            rescaling = measure_rescaling(
                family,
                problem.x,
                sampler,
                self.operator_for,
                self.rule,
                n_resamples,
                rng,
                scans=self._has_supplements,
            )
        many = f"{family._n_parameters} parameters are many for {problem.n:,} points"
        if sampler is None or rescaling is None:
            problem.notes.append(
                f"The p-value may be far too small or too large: {many}, and this bootstrap does "
                "not allow for that. The default does, given independent rows, exact sums and a "
                "model that can be sampled and refitted."
            )
            return None
        problem.notes.append(
            f"As {many}, the bootstrap's mean and spread were corrected by fitting and testing "
            f"{rescaling.scores.shape[1]} samples from the model"
            + ("." if sampler.exact else ", drawn by Markov chains.")
        )
        return partial(rescaling.apply, rng=rng)
