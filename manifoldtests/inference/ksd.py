"""The kernel Stein discrepancy test."""

from copy import copy
from typing import Any

import numpy as np

from manifoldtests._checks import choice, integer
from manifoldtests._types import Seed
from manifoldtests.engine.landmarks import spread_out
from manifoldtests.engine.progress import showing_progress
from manifoldtests.engine.threads import own_threads
from manifoldtests.inference.conclusion import conclude
from manifoldtests.inference.engine_choice import LARGEST_EXACT, LARGEST_FALLBACK, choose_engine
from manifoldtests.inference.evidence import bootstrap_evidence, simulated_evidence
from manifoldtests.inference.low_rank_evidence import Approximation, low_rank_evidence
from manifoldtests.inference.null_choice import choose_null
from manifoldtests.inference.problem import pose
from manifoldtests.inference.results import TestResult
from manifoldtests.inference.split import choose_kernel_on_split
from manifoldtests.kernels.bandwidths import DEFAULT_RULE, evenly, single_kernel_rule
from manifoldtests.kernels.radial import Kernel
from manifoldtests.nulls.dependence import INDEPENDENT
from manifoldtests.nulls.multipliers import draw_multipliers
from manifoldtests.operators.factory import stein_operator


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
    dependence: float | str | None = None,
    resolution: Any = "auto",
    axial: bool = False,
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
        "exact" sums over all pairs, in tiles. "low_rank" sums a few hundred features, in time
        linear in n, and leaves a memory map or a Dask array where it is. "auto" takes the cheaper.
    dependence
        For rows from a time series or a Markov chain: "auto", or the probability that the wild
        bootstrap's sign changes from one row to the next. None takes the rows as independent.
    resolution
        The step to which the data were rounded, in radians for angles, or one for each column.
        "auto" looks for a grid, and None takes the values as exact.
    axial
        Whether x and −x are one point. The model must then have that symmetry.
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
    choice(method, "method", ("auto", "exact", "low_rank"))
    if isinstance(kernel, str):
        choice(kernel, "A kernel given by name", ("split",))
    rule = DEFAULT_RULE if kernel is None or kernel == "split" else single_kernel_rule(kernel)
    n_resamples = integer(n_resamples, "n_resamples", least=1)
    generator = np.random.default_rng(rng)
    with own_threads(), showing_progress(progress):
        streamed = method != "exact" and null != "simulation" and kernel != "split"
        problem = pose(x, model, generator, resolution, dependence, axial, streamed=streamed)
        n = problem.n
        operator = stein_operator(problem.model, order, frame, g, rng=generator)
        plain = copy(operator)
        if problem.fitted:
            operator._allow_for_fit(
                problem.x[evenly(len(problem.x))] if n > LARGEST_EXACT else problem.x
            )
        if kernel == "split":
            problem, rule = choose_kernel_on_split(problem, operator, generator)

        def approximate() -> Approximation:
            space, remote = problem.model.space, problem.outliers
            remote = (
                problem.x[spread_out(space._embed(problem.x), 128)] if remote is None else remote
            )
            with_fit = operator._sites if problem.fitted else None
            return Approximation.of(space, problem.x, remote, plain._sites, rule, with_fit)

        simulated = null == "simulation" or (null == "auto" and bool(operator._needs_simulation))
        if null == "simulation" and method == "low_rank":
            raise ValueError("null='simulation' needs method='exact'. Low rank uses a bootstrap.")
        exact = null == "simulation" or (simulated and method == "auto" and n <= LARGEST_FALLBACK)
        approximation = choose_engine(
            "exact" if exact else method, problem.n, approximate, problem.notes
        )
        null, sampler = choose_null(
            null, problem, operator, generator, can_simulate=approximation is None
        )
        if approximation is not None:
            evidence = low_rank_evidence(
                approximation,
                approximation.sums(problem.data, problem.rate, generator)[0],
                problem.n,
                null,
                n_resamples,
                generator,
                scans=len(rule.multiples) > 1 and problem.rate == INDEPENDENT,
                inflation=operator._noise_inflation(problem.n),
            )
        elif sampler is None:
            multipliers = draw_multipliers(null, problem.n, n_resamples, problem.rate, generator)
            evidence = bootstrap_evidence(problem.x, operator, rule, multipliers, problem.rate)
        else:
            evidence = simulated_evidence(
                problem.x, operator, rule, sampler, n_resamples, generator
            )
    table = evidence.totals / problem.n**2
    if estimator == "u":
        table = (evidence.totals - evidence.traces) / (problem.n * (problem.n - 1))
    return conclude(
        TestResult,
        evidence,
        table,
        approximation,
        problem.notes,
        test="Kernel Stein test",
        n=n,
        model=problem.model,
        null=null,
    )
