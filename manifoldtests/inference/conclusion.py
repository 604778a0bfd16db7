"""From a kernel test's evidence to its result."""

from typing import Any, TypeVar

import numpy as np

from manifoldtests._types import Array
from manifoldtests.inference.evidence import Evidence
from manifoldtests.inference.low_rank_evidence import Approximation
from manifoldtests.inference.results import TestResult
from manifoldtests.nulls.combination import combined_pvalue, leading_supplement

Result = TypeVar("Result", bound=TestResult)


def conclude(
    kind: type[Result],
    evidence: Evidence,
    table: Array,
    approximation: Approximation | None,
    notes: list[str],
    **fields: Any,
) -> Result:
    """`table` holds each rung's statistic, followed by its resamples."""
    rung, bandwidths = int(np.argmax(evidence.strengths)), evidence.ladder.bandwidths
    if len(table) > 1:
        extras = f" with {' and '.join(evidence.supplements)}" if evidence.supplements else ""
        notes.append(
            f"The p-value combines {len(table)} bandwidths from {bandwidths.min():.3g} to "
            f"{bandwidths.max():.3g}{extras}, and allows for trying them all."
        )
    pvalue = combined_pvalue(table, evidence.supplements)
    if pvalue <= 0.05 and (leader := leading_supplement(table, evidence.supplements)):
        notes.append(f"The strongest evidence comes from {leader}, and not from the statistic.")
    if approximation is not None:
        fields |= {
            "rank": approximation.bases[rung].rank,
            "residual": float(approximation.residuals[rung]),
        }
    return kind(
        statistic=float(table[rung, 0]),
        pvalue=pvalue,
        null_distribution=table[rung, 1:],
        kernel=evidence.ladder.rung(rung),
        method="exact" if approximation is None else "low_rank",
        notes=tuple(notes),
        effect_size=evidence.effects[rung].size,
        effect_size_interval=evidence.effects[rung].interval,
        **fields,
    )
