"""The test of a model for each row: the usual parts on the pooled residuals, and their trends."""

from dataclasses import replace
from typing import Any

import numpy as np

from manifoldtests._types import Array
from manifoldtests.evidence.diagnosis import kind_of_misfit
from manifoldtests.evidence.from_draws import rows_from_draws
from manifoldtests.evidence.joining import Evidence
from manifoldtests.evidence.parts import DEFAULT_PARTS
from manifoldtests.evidence.parts.base import DrawPart, Part, Setting
from manifoldtests.nulls.pvalues import standard_scores
from manifoldtests.per_row.model import PerRow
from manifoldtests.per_row.regression import Regression
from manifoldtests.per_row.residuals import Pooled
from manifoldtests.per_row.trends import Trend, along_covariates, along_predictions
from manifoldtests.results.base import TestResult
from manifoldtests.results.notes import Note

# Each part's share of the level. Predictions are most often wrong in their spread and tails, which
# no part but those two sees well. A fit has set the spread, and is most often wrong in its trend.
_KNOWN = {"spread": 4.0, "tails": 2.8, "coarse": 0.9, "medium": 0.3, "fine": 0.15, "cluster": 0.2}
_FITTED = {"tails": 1.5, "coarse": 1.0, "medium": 1.5, "fine": 0.5, "cluster": 0.5}
_TRENDS = {False: (1.1, 0.6), True: (3.0, 2.0)}

# Leaning towards overconfidence gains 5 points against it. About 2 the tails are uncorrelated with
# the spread, and at 2.5 they find a tenth of wide rows 70% of the time in place of 65.
_CHANGES: dict[str, dict[str, Any]] = {"spread": {"narrow": 0.7}, "tails": {"centre": 2.5}}


def is_per_row(model: Any, covariates: Any, **unusual: bool) -> bool:
    """Also refuse the arguments that do not go with that. `unusual` says which were given."""
    if model is PerRow or model is Regression:
        raise TypeError(f"Make a {model.__name__} first: see help({model.__name__}).")
    if not isinstance(model, PerRow | Regression):
        if covariates is not None:
            raise ValueError(
                "covariates are for a model that changes from row to row. Use "
                "Regression.fit(x, family, covariates), or PerRow."
            )
        return False
    if given := [name for name, is_so in unusual.items() if is_so]:
        raise ValueError(
            f"A model for each row is tested by its residuals, and takes no {', '.join(given)}. "
            + "To allow for a fit, use Regression.fit." * ("fitted" in given)
        )
    return True


def _parts(pooled: Pooled) -> list[DrawPart]:
    fitted, independent = pooled.hypothesis.fitted, pooled.hypothesis.dependence.independent
    weights, setting = (
        _FITTED if fitted else _KNOWN,
        Setting(fitted, independent, True, False, False),
    )
    parts: list[DrawPart] = [
        replace(part, weight=weights[part.name], **_CHANGES.get(part.name, {}))
        for part in DEFAULT_PARTS
        if isinstance(part, DrawPart) and part.name in weights and part.applies(setting)
    ]
    found = (
        along_covariates(pooled.covariates)
        if pooled.covariates
        else along_predictions(pooled.rows.centres, pooled.rows.widths)
    )
    for along in found:
        for what, weight in zip(("centre", "spread"), _TRENDS[fitted], strict=True):
            name = f"{what} along {along.covariate.name}"
            parts.append(Trend(name, weight / len(found), along, what == "spread", independent))
    return parts


def evidence_of(pooled: Pooled, n_resamples: int, rng: np.random.Generator) -> Evidence:
    signs = pooled.signs(n_resamples, rng)
    rows = rows_from_draws(pooled.hypothesis, pooled.draws, _parts(pooled), n_resamples, rng, signs)
    return Evidence([], rows)


def by_strength(evidence: Evidence) -> list[Part]:
    """Order the parts. Those at the least p-value that there can be go by their size."""
    pvalues, table = evidence.own_pvalues(), np.array([*evidence.rows.values()])
    above_floor = [
        max(pvalues[part.name] - 1 / table.shape[1], 0) / part.weight for part in evidence.rows
    ]
    order: Array = np.lexsort([-standard_scores(table), np.round(above_floor, 12)])
    return [[*evidence.rows][index] for index in order]


def result_of(pooled: Pooled, evidence: Evidence) -> TestResult:
    hypothesis, leader = pooled.hypothesis, by_strength(evidence)[0]
    text = f"The p-value joins {len(evidence.rows)} partial tests, and allows for trying them all."
    notes = [*hypothesis.notes, Note("combined", text)]
    if evidence.pvalue <= 0.05:
        notes.extend(filter(None, [_misfit(pooled, leader) or _lesser_trend(evidence)]))
    return TestResult(
        test="Test of the residuals",
        statistic=float(evidence.rows[leader][0]),
        pvalue=evidence.pvalue,
        null_distribution=evidence.rows[leader][1:],
        n=hypothesis.n,
        model=pooled.stated,
        kernel=None,
        method="linear",
        null=pooled.null,
        notes=tuple(notes),
        parts=evidence.own_pvalues(),
    )


def _of_trend(trend: Trend) -> Note:
    covariate = trend.along.covariate
    where = f"{'between the categories of' if covariate.levels else 'along'} {covariate.name}"
    if trend.of_spread:
        text = f"The data's spread changes {where}, in a way that the model's does not."
        return Note("misfit_spread_trend", text)
    return Note("misfit_trend", f"The data drift away from the model's centres {where}.")


def _lesser_trend(evidence: Evidence) -> Note | None:
    """Name a trend that does not lead, if it is clear and wide residuals cannot have made it."""
    pvalues = evidence.own_pvalues()
    trends = [part for part in by_strength(evidence) if isinstance(part, Trend)]
    is_wide = min(pvalues.get("spread", 1), pvalues.get("tails", 1)) <= 0.05
    is_clear = trends and pvalues[trends[0].name] * len(trends) <= 0.02
    return _of_trend(trends[0]) if is_clear and not is_wide else None


def _misfit(pooled: Pooled, leader: Part) -> Note | None:
    if isinstance(leader, Trend):
        return _of_trend(leader)
    hypothesis, draws = pooled.hypothesis, pooled.draws
    found = kind_of_misfit(hypothesis, draws) if hypothesis.dependence.independent else None
    # Outliers raise the mean surprise too, but leave half of the rows beyond the median.
    beyond = np.mean(hypothesis.model._log_density(hypothesis.x) < np.median(draws.heights))
    is_clear = hypothesis.dependence.independent and abs(beyond - 0.5) > 1.5 / hypothesis.n**0.5
    if found is not None or not (is_clear or leader.name == "spread"):
        return found
    wide = beyond > 0.5
    text = f"The data lie {'farther from' if wide else 'nearer to'} their centres than predicted."
    return Note("misfit_wide" if wide else "misfit_narrow", text)
