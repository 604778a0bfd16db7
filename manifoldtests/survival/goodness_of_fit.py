"""Does a model fit right-censored times?"""

from typing import Any

import numpy as np

from manifoldtests._checks import choice, integer, refuse_rows
from manifoldtests._types import Array, Seed
from manifoldtests.engine.progress import showing_progress
from manifoldtests.engine.threads import own_threads
from manifoldtests.engine.tiles import kernel_sums
from manifoldtests.inference.null_choice import LARGEST_SIMULATED
from manifoldtests.kernels.bandwidths import BandwidthRule, Ladder, single_kernel_rule
from manifoldtests.kernels.radial import GaussianKernel, Kernel
from manifoldtests.models.draws import Sampler
from manifoldtests.nulls.multipliers import wild_multipliers
from manifoldtests.nulls.pvalues import resampled_pvalue, strongest_row
from manifoldtests.nulls.simulation import simulate
from manifoldtests.survival import operators
from manifoldtests.survival.families import NAMES, FittedFamily
from manifoldtests.survival.from_lifelines import FromLifelines
from manifoldtests.survival.hazards import FromDistribution, Hazard, HazardFunction
from manifoldtests.survival.result import SurvivalResult
from manifoldtests.survival.times import censored_times, kaplan_meier

_RULE = BandwidthRule(GaussianKernel(), multiples=(0.2, 0.5, 1.5))
_OPERATORS = {
    "martingale": operators.martingale,
    "survival": operators.survival,
    "proportional": operators.proportional,
}


def ksd_test(
    time: Any,
    event: Any,
    model: Any,
    *,
    operator: str = "martingale",
    uniformize: bool = True,
    covariates: Any = None,
    kernel: Kernel | None = None,
    null: str = "auto",
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool | str = "auto",
) -> SurvivalResult:
    """Test a model of right-censored times, whatever the law of the censoring.

    Parameters
    ----------
    time, event
        Each subject's time, and 1 if it ended in the event or 0 if it was censored.
    model
        "exponential", "weibull" or "lognormal", to fit that family. Or a frozen scipy.stats
        distribution, a hazard function of an array of times, or a fitted lifelines model.
    operator
        "martingale", "survival", or "proportional", which tests the hazard up to a factor.
    uniformize
        Whether the martingale operator first maps the times through the model's distribution
        function. Then it never divides by the hazard.
    covariates
        For a lifelines regression model, a DataFrame with a row for each subject.
    null
        "wild", or for the default operator "simulation", which "auto" takes for small samples.

    The other arguments are those of `manifoldtests.ksd_test`.

    Examples
    --------
    >>> import manifoldtests as mt
    >>> time = [9, 10, 10.5, 11, 11.2, 11.6, 12, 12.5, 13, 14]
    >>> event = [1, 1, 0, 1, 1, 1, 0, 1, 1, 1]
    >>> result = mt.survival.ksd_test(time, event, "exponential", rng=0)
    >>> print(f"{result.model.rate:.3f}")
    0.070
    """
    choice(operator, "operator", tuple(_OPERATORS))
    choice(null, "null", ("auto", "wild", "simulation"))
    rule = _RULE if kernel is None else single_kernel_rule(kernel)
    n_resamples, generator = (
        integer(n_resamples, "n_resamples", least=1),
        np.random.default_rng(rng),
    )
    times, events = censored_times(time, event)
    n, notes, is_default = (
        len(times),
        _notes_on(times, events),
        operator == "martingale" and uniformize,
    )
    with own_threads(), showing_progress(progress), np.errstate(divide="ignore", invalid="ignore"):
        hazard = _as_hazard(model, times, events, covariates, notes)
        if hazard.by_subject and not is_default:
            raise ValueError(
                "A regression model needs the default operator, which puts all "
                "subjects on one scale."
            )
        terms = None if is_default else _OPERATORS[operator](hazard, times, events)
        cumulative = hazard.cumulative(times)
        refuse_rows(
            ~np.isfinite(cumulative),
            "The model's cumulative hazard is not finite",
            "No one can last so long under it.",
        )
        terms = terms or operators.uniform_martingale(cumulative, events)
        ladder = rule.ladder(terms.times[None, :, None])
        can_simulate = is_default and (isinstance(hazard, FittedFamily) or not hazard.fitted)
        if null == "simulation" and not can_simulate:
            raise ValueError(
                "Simulation needs the default operator, and a model that is fixed or fitted here."
            )
        if null == "auto":
            null = "simulation" if can_simulate and n <= LARGEST_SIMULATED else "wild"
        if null == "simulation":
            observed = kernel_sums(terms.sites(ladder)).total
            resampled = _simulate(hazard, cumulative, events, ladder, n_resamples, generator)
        else:
            multipliers = _multipliers(hazard, times, events, operator, n_resamples, generator)
            sums = kernel_sums(terms.sites(ladder), None, multipliers)
            observed, resampled = sums.total, sums.forms
    rung = strongest_row(observed[:, 0], resampled)
    notes += [
        "The model was fitted to these subjects; the p-value allows for that."
    ] * hazard.fitted
    notes += [f"The p-value allows for trying {len(observed)} bandwidths."] * (len(observed) > 1)
    return SurvivalResult(
        test=f"Censored kernel Stein test ({operator} operator)",
        statistic=float(observed[rung, 0]) / n**2,
        pvalue=resampled_pvalue(observed[:, 0], resampled),
        null_distribution=resampled[rung] / n**2,
        n=n,
        model=hazard,
        kernel=ladder.rung(rung),
        method="exact",
        null=null,
        notes=tuple(notes),
        _times=times,
        _events=events,
        _up_to_a_factor=operator == "proportional",
    )


def _notes_on(times: Array, events: Array) -> list[str]:
    if len(np.unique(times[events == 1])) > 0.5 * events.sum():
        return []
    return [
        "Over half of the event times are tied. Coarse rounding counts against a continuous model."
    ]


def _as_hazard(
    model: Any, times: Array, events: Array, covariates: Any, notes: list[str]
) -> Hazard:
    if type(model).__module__.startswith("lifelines."):
        return FromLifelines(model, times, covariates, notes)
    if covariates is not None:
        raise ValueError("covariates are for a lifelines regression model.")
    if isinstance(model, str):
        name = model.lower().replace("-", "")
        choice(name, "A family given by name", NAMES)
        return FittedFamily(name, times, events)
    if hasattr(model, "dist") and hasattr(model, "logpdf"):
        return FromDistribution(model)
    if callable(model) and not isinstance(model, type) and not hasattr(model, "logsf"):
        return HazardFunction(model)
    raise TypeError(
        f"model must be one of {NAMES}, a frozen scipy.stats distribution, a hazard function or a "
        f"fitted lifelines model, not {model!r}."
    )


def _multipliers(
    hazard: Hazard, times: Array, events: Array, operator: str, count: int, rng: np.random.Generator
) -> Array:
    """Signs, less their regression on the likelihood's scores, whose sum the fit made zero."""
    signs = wild_multipliers(len(times), count, rng)
    of_log_hazard, of_cumulative = hazard.sensitivities(times)
    scores = (
        np.where(events[:, None] == 1, of_log_hazard, 0)
        - (operator != "proportional") * of_cumulative
    )
    if not scores.size:
        return signs
    basis = np.linalg.qr(scores)[0]
    return (signs - basis @ (basis.T @ signs)).astype(np.float32)


def _simulate(
    hazard: Hazard,
    cumulative: Array,
    events: Array,
    ladder: Ladder,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Simulate on the scale of the cumulative hazard, where the model's times are exponential.

    A censored subject keeps its censoring time. Any other draws one beyond its event, from the
    Kaplan-Meier estimate of the censoring (Davison and Hinkley's conditional bootstrap).
    """
    n, (steps, uncensored) = len(events), kaplan_meier(cumulative, 1 - events)
    reached = uncensored[np.searchsorted(steps, cumulative)]

    def draw(size: int, rng: np.random.Generator) -> Array:
        later = np.searchsorted(-uncensored, -reached * rng.random((size // n, n)))
        limits = np.where(events == 1, np.append(steps, np.inf)[later], cumulative)
        lives = rng.standard_exponential(limits.shape)
        # The data had an event, so a sample with none is given one in its longest follow-up.
        rows = np.flatnonzero((lives > limits).all(axis=1))
        longest = limits[rows].argmax(axis=1)
        lives[rows, longest] = limits[rows, longest] * rng.random(len(rows))
        return np.stack([np.minimum(lives, limits), lives <= limits], axis=-1)

    def totals(samples: Array) -> Array:
        lived, ended = samples[..., 0], samples[..., 1]
        if isinstance(hazard, FittedFamily):
            z = hazard.family.inverse(np.maximum(lived, 1e-300))
            a, b = hazard.family.fit(z, ended)
            lived = hazard.family.cumulative(a[:, None] + b[:, None] * z)
        shared = Ladder(ladder.kernel, np.tile(ladder.bandwidths, len(samples)))
        return kernel_sums(operators.uniform_martingale(lived, ended).sites(shared)).total

    batch = max(2**17 // n**2, 1)
    return simulate(
        Sampler(draw, True), (n, 2), count, rng, batch=batch, prepare=np.asarray, evaluate=totals
    )
