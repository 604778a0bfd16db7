"""The third step of a test of fit: each part's statistic, for the data and under the null."""

from dataclasses import replace

import numpy as np

from manifoldtests.evidence.discrepancy import Discrepancy
from manifoldtests.evidence.exact import bootstrapped, simulated
from manifoldtests.evidence.from_draws import rows_from_draws
from manifoldtests.evidence.joining import Evidence
from manifoldtests.evidence.low_rank import in_low_rank
from manifoldtests.evidence.plan import Plan
from manifoldtests.evidence.refits import FEWEST_RESAMPLES, rescaled, rescaling_for
from manifoldtests.nulls.multipliers import draw_multipliers


def gather(plan: Plan, estimator: str, n_resamples: int, rng: np.random.Generator) -> Evidence:
    rescaling = rescaling_for(plan, n_resamples, rng)
    count = n_resamples if rescaling is None else max(n_resamples, FEWEST_RESAMPLES)
    discrepancies = [each.by_estimator(estimator) for each in _discrepancies(plan, count, rng)]
    evidence = Evidence(discrepancies, plan.suite.kernel_rows(discrepancies))
    if rescaling is not None:
        evidence = rescaled(evidence, rescaling, rng)
    rows = {part: row[: 1 + n_resamples] for part, row in evidence.rows.items()}
    if plan.draws is not None:
        rows = (
            rows_from_draws(plan.hypothesis, plan.draws, plan.suite.draw_parts, n_resamples, rng)
            | rows
        )
    return replace(evidence, rows=rows)


def _discrepancies(plan: Plan, count: int, rng: np.random.Generator) -> list[Discrepancy]:
    hypothesis, operator, suite = plan.hypothesis, plan.operators.tested, plan.suite
    if plan.sampler is not None:
        return simulated(hypothesis.x, operator, suite, plan.sampler, count, rng)
    if plan.approximation is not None:
        batches = plan.approximation.sums(hypothesis.data, hypothesis.rate, rng)[0]
        multipliers = draw_multipliers(plan.null, len(batches[0]), count, rng)
        inflation = operator._noise_inflation(hypothesis.n)
        return in_low_rank(plan.approximation, suite, batches, hypothesis.n, multipliers, inflation)
    multipliers = draw_multipliers(plan.null, hypothesis.n, count, rng, hypothesis.rate)
    sites = operator._sites(hypothesis.x[None], suite.rule)
    return bootstrapped(sites, operator, suite, multipliers, hypothesis.rate)
