"""The tests that a referee would ask about, each as a function from a sample to a p-value.

The classical tests' tables assume known parameters or very concentrated data. Here each gets its
null distribution by simulation instead, refitting every sample, so that it has its full level.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from benchmarks.alternatives import Case, fisher_cases
from manifoldtests.goodness_of_fit.classical import _sobolev_statistic

RESAMPLES = 199

# All of a case's trials share one set of null samples, whose error its interval does not show.
# The three Fisher cases, which have many trials, get more.
_NULL_SAMPLES, _MANY_NULL_SAMPLES = 1000, 5000

Statistic = Callable[[np.ndarray, Any], float]
"""Of a sample and the model that it is tested against. Large values reject."""


def as_known(model: Any) -> Any:
    """The same distribution, with no memory of a fit."""
    return type(model)(**model._arguments())


def as_published(x: np.ndarray, model: Any, rng: np.random.Generator) -> float:
    """Median bandwidth, wild bootstrap, parameters taken as known, and the papers' operator."""
    operator: dict[str, Any] = {"frame": "chart"}
    if isinstance(model.space, mt.Simplex):
        operator = {"g": "geometric_mean"}
    elif isinstance(model.space, mt.Disc):
        operator = {}
    choices = {"kernel": mt.GaussianKernel(), "null": "wild", "n_resamples": RESAMPLES}
    return mt.ksd_test(x, as_known(model), rng=rng, **choices, **operator).pvalue


def mmd_against_draws(x: np.ndarray, model: Any, rng: np.random.Generator) -> float:
    draws = model.sample(max(len(x), 400), rng)
    choices = {"kernel": mt.GaussianKernel(), "n_resamples": RESAMPLES}
    return mt.mmd_test(x, draws, space=model.space, rng=rng, **choices).pvalue


def _turns(x: np.ndarray, model: Any) -> np.ndarray:
    """The model's distribution function on the circle, under which the points are uniform."""
    grid = np.linspace(0, 2 * np.pi, 721)
    masses = np.exp(model.log_density((grid[1:] + grid[:-1]) / 2))
    return np.interp(x % (2 * np.pi), grid, np.append(0, np.cumsum(masses)) / masses.sum())


def _gaps(uniform: np.ndarray) -> np.ndarray:
    return np.sort(uniform) - (np.arange(len(uniform)) + 0.5) / len(uniform)


def _about_the_mean(x: np.ndarray, model: Any) -> np.ndarray:
    return Rotation.align_vectors([0, 0, 1], model.mu)[0].apply(x)


def azimuths(x: np.ndarray, model: Any) -> float:
    """Kuiper's statistic for the azimuths about the mean: Mu in PmagPy's `fishqq`."""
    turned = _about_the_mean(x, model)
    return np.ptp(_gaps(np.arctan2(turned[:, 1], turned[:, 0]) / (2 * np.pi) % 1))


def colatitudes(x: np.ndarray, model: Any) -> float:
    """Kolmogorov's statistic for 1 − cos(colatitude): Me in PmagPy's `fishqq`."""
    uniform = np.expm1(-model.kappa * (1 - x @ model.mu)) / np.expm1(-2 * model.kappa)
    return np.abs(_gaps(uniform)).max()


def ovality(x: np.ndarray, model: Any) -> float:
    """The score against Kent's (1982) distribution."""
    turned = _about_the_mean(x, model)
    return abs(np.sum((turned[:, 0] + 1j * turned[:, 1]) ** 2)) / np.sum(turned[:, :2] ** 2)


def discordancy(x: np.ndarray, model: Any) -> float:
    """How far the least likely point lies below the others in log-density."""
    heights = model.log_density(x)
    return heights.mean() - heights.min()


def hermans_rasson(x: np.ndarray, model: Any) -> float:
    """Hermans and Rasson's (1985) statistic, in the form that Landler et al. (2019) recommend."""
    angles = 2 * np.pi * _turns(x, model)
    gaps = np.abs(angles[:, None] - angles)
    terms = np.abs(gaps - np.pi) - np.pi / 2 - 2.895 * (np.abs(np.sin(gaps)) - 2 / np.pi)
    return terms.sum() / len(x)


def _statistics(case: Case) -> dict[str, Statistic]:
    found: dict[str, Statistic] = {
        "ceiling": lambda x, _: np.sum(case.truth.log_density(x) - case.nearest.log_density(x))
    }
    found["discordancy"] = discordancy
    if case.space not in ("simplex", "disc"):
        found["Sobolev"] = lambda x, model: _sobolev_statistic(
            x[None], model._log_density(x), model.space, degree=2
        )[0]
    if case.space == "circle":
        found["Rayleigh"] = lambda x, model: abs(np.exp(2j * np.pi * _turns(x, model)).sum())
        found["Kuiper"] = lambda x, model: np.ptp(_gaps(_turns(x, model)))
        found["Watson"] = lambda x, model: np.var(_gaps(_turns(x, model)))
        found["Hermans-Rasson"] = hermans_rasson
    if case.space == "sphere":
        found |= {"azimuth": azimuths, "colatitude": colatitudes, "Kent": ovality}
    return found


_nulls: dict[str, np.ndarray] = {}


def classical(case: Case, x: np.ndarray, model: Any) -> dict[str, float]:
    """Return the classical tests' p-values, and that of the Neyman-Pearson test.

    The latter knows the truth, and tests only the nearest member of the family. No test of the
    whole family that holds its level can beat it.
    """
    statistics = _statistics(case)

    def evaluate(sample: np.ndarray, tested: Any) -> list[float]:
        return [statistic(sample, tested) for statistic in statistics.values()]

    if case.name not in _nulls:
        many = case.name in {each.name for each in fisher_cases()}
        rng = np.random.default_rng(zlib.crc32(case.name.encode()))
        samples = (
            case.nearest.sample(case.n, rng)
            for _ in range(_MANY_NULL_SAMPLES if many else _NULL_SAMPLES)
        )
        _nulls[case.name] = np.array([evaluate(sample, case.tested(sample)) for sample in samples])
    hits = (_nulls[case.name] >= evaluate(x, model)).sum(axis=0)
    found = dict(zip(statistics, ((1 + hits) / (1 + len(_nulls[case.name]))).tolist(), strict=True))
    if "azimuth" in found:
        found["both quantile tests"] = 2 * min(found["azimuth"], found["colatitude"])
    return found
