"""The kernel Stein discrepancy test."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manifoldtests._checks import choice, integer
from manifoldtests._types import Array, Seed
from manifoldtests.engine.progress import showing_progress
from manifoldtests.engine.threads import own_threads
from manifoldtests.engine.tiles import Sums, fit_correction, kernel_sums
from manifoldtests.inference.null_choice import choose_null
from manifoldtests.inference.problem import Problem, pose
from manifoldtests.inference.results import TestResult
from manifoldtests.inference.split import choose_kernel_on_split
from manifoldtests.kernels.bandwidths import DEFAULT_RULE, BandwidthRule, single_kernel_rule
from manifoldtests.kernels.radial import Kernel
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.multipliers import spectral_multipliers, wild_multipliers
from manifoldtests.nulls.pvalues import approximate_z, resampled_pvalue
from manifoldtests.nulls.simulation import simulate
from manifoldtests.operators.base import Sites, SteinOperator
from manifoldtests.operators.factory import stein_operator

_PAIRS_PER_BATCH = 2**16


def ksd_test(
    x: Any,
    model: Any,
    *,
    order: int = 1,
    frame: str = "intrinsic",
    g: Any = None,
    kernel: Kernel | str | None = None,
    estimator: str = "v",
    null: str = "auto",
    method: str = "auto",
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool | str = "auto",
) -> TestResult:
    """Test whether points come from a model, by a kernel Stein discrepancy.

    Parameters
    ----------
    x
        The points, one to a row.
    model
        A class, to fit that family and test it, or an instance, to test that one distribution.
        An instance from `fit(x)` is recognised, and tested as its class would be.
    order, frame, g
        The Stein operator: see `stein_operator`.
    kernel
        None tries a ladder of Gaussian bandwidths and gives one p-value for them all. "split"
        chooses a bandwidth for power on half of the points and tests on the other half.
    estimator
        "v" averages the Stein kernel over all pairs. "u" leaves out each point's pair with
        itself, which is unbiased for a fixed model and can be negative.
    null
        "simulation" draws samples from the model and refits each. "wild" flips signs, and
        "spectral" draws from the weighted chi-square limit. "auto" simulates for small samples.
    method
        "exact" sums over all pairs, in tiles.
    n_resamples
        The size of the null distribution. The least p-value is 1/(1 + n_resamples).
    rng
        A seed or a NumPy generator. It fixes the result, whatever the number of threads.
    progress
        "auto" shows a bar after two seconds, on a terminal or in a notebook.

    Returns
    -------
    TestResult
        For a fitted model, `statistic` is the discrepancy that is left when the parameters move
        to make it least.

    Examples
    --------
    >>> import manifoldtests as mt
    >>> result = mt.ksd_test(mt.datasets.load("polar").points, mt.VonMisesFisher, rng=0)
    >>> result.pvalue < 0.05, round(result.model.kappa, 1)
    (True, 4.3)
    """
    choice(estimator, "estimator", ("v", "u"))
    choice(null, "null", ("auto", "wild", "spectral", "simulation"))
    choice(method, "method", ("auto", "exact"))
    if isinstance(kernel, str):
        choice(kernel, "A kernel given by name", ("split",))
    rule = DEFAULT_RULE if kernel is None or kernel == "split" else single_kernel_rule(kernel)
    n_resamples = integer(n_resamples, "n_resamples", least=1)
    generator = np.random.default_rng(rng)
    with own_threads(), showing_progress(progress):
        problem = pose(x, model)
        n = len(problem.x)
        operator = stein_operator(problem.model, order, frame, g, rng=generator)
        if problem.fitted:
            operator._allow_for_fit(problem.x)
        if kernel == "split":
            problem, rule = choose_kernel_on_split(problem, operator, generator)
        null, sampler = choose_null(null, problem, operator, generator)
        if sampler is None:
            evidence = _bootstrap(problem, operator, rule, null, n_resamples, generator)
        else:
            evidence = _simulate(problem, operator, rule, sampler, n_resamples, generator)
    return replace(_conclude(problem, evidence, estimator, null), n=n)


@dataclass(frozen=True)
class _Evidence:
    """The data's sums, and resamples of the total and of the trace, each (rungs, resamples)."""

    sites: Sites
    sums: Sums
    null_totals: Array
    null_traces: Array


def _bootstrap(
    problem: Problem,
    operator: SteinOperator,
    rule: BandwidthRule,
    null: str,
    n_resamples: int,
    rng: np.random.Generator,
) -> _Evidence:
    sites = operator._sites(problem.x[None], rule)
    draw = wild_multipliers if null == "wild" else spectral_multipliers
    correction = fit_correction(sites) if problem.fitted else None
    sums = kernel_sums(sites, correction, draw(sites.n, n_resamples, rng))
    return _Evidence(sites, sums, sums.forms * operator._noise_inflation(sites.n), sums.trace)


def _simulate(
    problem: Problem,
    operator: SteinOperator,
    rule: BandwidthRule,
    sampler: Sampler,
    n_resamples: int,
    rng: np.random.Generator,
) -> _Evidence:
    def sums_of(sites: Sites) -> Sums:
        # The correction is itself a refit, by least discrepancy, and it works on whole batches.
        return kernel_sums(sites, fit_correction(sites) if problem.fitted else None)

    observed = operator._sites(problem.x[None], rule)
    same_rule = operator._simulation_rule(rule, observed.ladder)

    def evaluate(sites: Sites) -> Array:
        # h scales as bandwidth^(−2 order). Without that factor the statistic hardly depends on
        # the concentration, so the error in a fitted one does not disturb the level.
        units = (sites.ladder.bandwidths / observed.ladder.bandwidths) ** (2 * operator.order)
        sums = sums_of(sites)
        return np.array([sums.total, sums.trace]) * units

    n, width = observed.points.shape[1:]
    totals, traces = simulate(
        sampler,
        problem.x.shape,
        n_resamples,
        rng,
        batch=max(_PAIRS_PER_BATCH // max(n, width) ** 2, 1),
        prepare=lambda samples: operator._sites(samples, same_rule),
        evaluate=evaluate,
    )
    sums = sums_of(observed)
    # A simulated sample's trace is taken at the parameters that generated it, and the data's at
    # their own fit. Only the totals are alike, so a fitted U-statistic is calibrated through them.
    return _Evidence(observed, sums, totals, sums.trace if problem.fitted else traces)


def _conclude(problem: Problem, evidence: _Evidence, estimator: str, null: str) -> TestResult:
    n, sums = len(problem.x), evidence.sums
    statistics, resampled = sums.total / n**2, evidence.null_totals / n**2
    if estimator == "u":
        statistics = (sums.total - sums.trace) / (n * (n - 1))
        resampled = (evidence.null_totals - evidence.null_traces) / (n * (n - 1))
    pvalue = resampled_pvalue(statistics, resampled)
    rung = int(np.argmax(approximate_z(sums.total, sums.trace, sums.squares)))
    bandwidths = evidence.sites.ladder.bandwidths
    if len(bandwidths) > 1:
        problem.notes.append(
            f"{len(bandwidths)} bandwidths from {bandwidths.min():.3g} to {bandwidths.max():.3g} "
            "were tried; the p-value allows for that."
        )
    return TestResult(
        test="Kernel Stein test",
        statistic=float(statistics[rung, 0]),
        pvalue=pvalue,
        null_distribution=resampled[rung],
        n=n,
        model=problem.model,
        kernel=evidence.sites.ladder.rung(rung),
        method="exact",
        null=null,
        notes=tuple(problem.notes),
    )
