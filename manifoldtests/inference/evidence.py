"""The statistics of a Stein test, for the data and under each kind of null."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manifoldtests._types import Array
from manifoldtests.engine.correction import FitCorrection, fit_correction, self_pair_bias
from manifoldtests.engine.tiles import Sums, kernel_sums
from manifoldtests.inference.effect import Effect
from manifoldtests.kernels.bandwidths import BandwidthRule, Ladder
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.combination import SCAN, scan
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.nulls.pvalues import approximate_z, total_with_z
from manifoldtests.nulls.simulation import simulate
from manifoldtests.operators.base import Sites, SteinOperator

_PAIRS_PER_BATCH = 2**17


@dataclass(frozen=True)
class Evidence:
    """In each array, the first column is the data's and the others are resamples."""

    ladder: Ladder
    strengths: Array
    """How strong each rung's evidence is, judged without random numbers."""
    totals: Array
    """The sum of H, for each rung."""
    traces: Array
    """What the U-statistic leaves out of it."""
    supplements: dict[str, Array]
    effects: list[Effect]

    def with_resamples(self, count: int) -> Self:
        """Keep only the first `count` resamples."""
        supplements = {name: row[: 1 + count] for name, row in self.supplements.items()}
        return replace(self, totals=self.totals[:, : 1 + count], supplements=supplements)


def correction_for(operator: SteinOperator, sites: Sites) -> FitCorrection | None:
    return fit_correction(sites) if operator._fitted else None


def bootstrap_evidence(
    sites: Sites,
    operator: SteinOperator,
    multipliers: Array,
    rate: float,
    *,
    scans: bool,
    rescale: Callable[[Array], Array] | None = None,
) -> Evidence:
    """`rescale` corrects the resamples, with a row for each rung and then for the scan."""
    correction = correction_for(operator, sites)
    sums = kernel_sums(sites, correction, multipliers, keep_products=scans)
    bias, row_bias = np.zeros_like(sums.total), np.zeros_like(sums.row_sums)
    if correction is not None:
        bias, row_bias = self_pair_bias(sites, correction)
    inflation, n_rungs = operator._noise_inflation(sites.n), len(sums.total)
    table = np.hstack([sums.total, sums.forms * inflation - bias])
    if scans:
        diagonal = sums.diagonal[0].T
        resampled = scan(sums.products - diagonal * multipliers, diagonal, axis=0)
        observed = scan((sums.row_sums + row_bias)[0].T - diagonal, diagonal, axis=0)
        table = np.vstack([table, np.append(observed, resampled * np.sqrt(inflation))])
    strengths = approximate_z(sums.total + bias, sums.trace, sums.squares)
    if rescale is not None:
        rescaled = rescale(table[:, 1:])
        bias = bias + (table[:, 1:] - rescaled)[:n_rungs].mean(axis=1, keepdims=True)
        table[:, 1:] = rescaled
    noise = (
        sums.trace * inflation if rate == INDEPENDENT else sums.forms.mean(axis=1, keepdims=True)
    )
    effects = exact_effects(sums, noise - bias, rate)
    supplements = {SCAN: table[-1]} if scans else {}
    return Evidence(sites.ladder, strengths, table[:n_rungs], sums.trace, supplements, effects)


def simulated_evidence(
    x: Array,
    operator: SteinOperator,
    rule: BandwidthRule,
    sampler: Sampler,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    scans: bool,
) -> Evidence:
    observed = operator._sites(x[None], rule)
    same_rule, n_rungs = operator._simulation_rule(rule, observed.ladder), len(rule.multiples)

    def prepare(samples: Array) -> Sites:
        if operator._fitted:
            samples = operator._family._with_fit_of(x, samples)
        return operator._sites(samples, same_rule)

    def evaluate(sites: Sites) -> tuple[Sums, Array]:
        correction = None
        if operator._fitted:
            # Refit by least discrepancy, which is a linear solve and works on whole batches.
            sites = sites.shifted(fit_correction(sites.on_rung(-1)).step()[0])
            correction = fit_correction(sites)
        sums = kernel_sums(sites, correction)
        # h scales as bandwidth^(−2 order), and each sample has its own bandwidths.
        units = (sites.ladder.bandwidths / observed.ladder.bandwidths) ** (2 * operator.order)
        rows = [sums.total * units, sums.trace * units, sums.squares * units**2]
        if scans and correction is None:
            rows.append(_observed_scan(sums) * np.sqrt(units[0]))
        elif scans:
            spread = np.sqrt(
                np.maximum(sums.squares[0], 1e-300) / np.maximum(sums.trace[0], 1e-300)
            )
            rows.append(_observed_scan(sums) / spread)
        return sums, np.vstack(rows)

    resampled = simulate(
        sampler,
        x.shape,
        n_resamples,
        rng,
        batch=max(_PAIRS_PER_BATCH // max(observed.points.shape[1:]) ** 2, 1),
        prepare=prepare,
        evaluate=lambda sites: evaluate(sites)[1],
    )
    sums, own = evaluate(observed)
    table = np.hstack([own, resampled])
    totals, traces, squares, extra = np.split(table, n_rungs * np.arange(1, 4))
    if operator._fitted:
        # The samples come from an estimate, which at n = 20 is more lopsided than the truth. Raw
        # totals inherit that and make the test too cautious, but standardised ones do not.
        totals = total_with_z(approximate_z(totals, traces, squares), sums.trace, sums.squares)
        totals[:, :1], traces = sums.total, sums.trace
    supplements = {SCAN: extra[0]} if scans else {}
    strengths = approximate_z(sums.total, sums.trace, sums.squares)
    return Evidence(
        observed.ladder, strengths, totals, traces, supplements, exact_effects(sums, sums.trace)
    )


def exact_effects(sums: Sums, noise: Array, rate: float = INDEPENDENT) -> list[Effect]:
    """Return each rung's effect, given the mean of its total under the null."""
    n = sums.row_sums.shape[-1]
    runs = np.arange(0, n, 1 if rate == INDEPENDENT else round(1 / rate))
    off_diagonal = (sums.row_sums - sums.diagonal)[:, 0]
    shares = np.add.reduceat(off_diagonal - off_diagonal.mean(axis=1, keepdims=True), runs, axis=1)
    columns = (sums.total - noise)[:, 0], shares, 2 * sums.squares[:, 0], (n - 1) * sums.trace[:, 0]
    return [Effect.of(*rung) for rung in zip(*columns, strict=True)]


def _observed_scan(sums: Sums) -> Array:
    return scan(sums.row_sums[0] - sums.diagonal[0], sums.diagonal[0], axis=1)
