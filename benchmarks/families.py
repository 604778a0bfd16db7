"""Level and power with the families that autodiff serves, and with a uniform background.

`python -m benchmarks.family_speed` has their times.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from benchmarks.trials import Trial, options, rate, run, share

TRIALS = {"Jones": 200, "Kent": 150, "uniform": 25, "": 35}
TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()

# Each maker takes about the standard deviation, in radians.
WIDTHS = {"diffuse": 2.0, "middling": 0.6, "concentrated": 0.002}
MAKERS: dict[str, Callable[[float], Any]] = {
    "WrappedNormal, circle": lambda s: mt.WrappedNormal(1, s),
    "WrappedNormal, torus": lambda s: mt.WrappedNormal(
        [1, -2], s**2 * np.array([[1, 0.5], [0.5, 0.8]])
    ),
    "WrappedCauchy": lambda s: mt.WrappedCauchy(1, np.exp(-s)),
    "SphericalCauchy": lambda s: mt.SphericalCauchy([1, 2, 2], np.exp(-s)),
    "ProjectedNormal, circle": lambda s: mt.ProjectedNormal(
        [0.8, 0.6], s**2 * np.array([[1, 0.3], [0.3, 0.6]])
    ),
    "ProjectedNormal, sphere": lambda s: mt.ProjectedNormal(
        [0.6, 0, 0.8], s**2 * TURN @ np.diag([1, 0.7, 0.4]) @ TURN.T
    ),
    # Any wider and the fit carries a caution.
    "TangentGaussian": lambda s: mt.TangentGaussian(
        TURN, min(s, 1.2) ** 2 * np.diag([1, 0.6, 0.3])
    ),
}


def jones_pewsey(x: Any, theta: Any) -> Any:
    mu, kappa, psi = theta
    return anp.log(anp.cosh(kappa * psi) + anp.sinh(kappa * psi) * anp.cos(x - mu)) / psi


def kent(x: Any, theta: Any) -> Any:
    kappa, beta, a, b, c = theta
    mean = anp.array([anp.sin(a) * anp.cos(b), anp.sin(a) * anp.sin(b), anp.cos(a)])
    east = anp.array([-anp.sin(b), anp.cos(b), 0.0])
    major = anp.cos(c) * east + anp.sin(c) * anp.cross(mean, east)
    return kappa * (x @ mean) + beta * ((x @ major) ** 2 - (x @ anp.cross(mean, major)) ** 2)


JONES_PEWSEY = mt.ParametricFamily(mt.Circle(), jones_pewsey, start=[0, 1, 0.5])
KENT = mt.ParametricFamily(mt.Sphere(2), kent, start=[1, 0, 1, 0, 0])


def outcome(x: np.ndarray, model: Any, rng: np.random.Generator) -> list[float]:
    """Return the p-value, and whether the fit was said to be in doubt."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = mt.ksd_test(x, model, n_resamples=199, rng=rng)
    return [result.pvalue, any(note.code == "fit_in_doubt" for note in result.notes)]


def of_any_size(truth: Any, tested: Any, rng: np.random.Generator) -> list[float]:
    return outcome(truth.sample(round(30 * (200 / 30) ** rng.random()), rng), tested, rng)


def jones_pewsey_level(n: int, rng: np.random.Generator) -> list[float]:
    """The points come from the inverse of the distribution function, not from the library."""
    theta = rng.uniform([-np.pi, 1, -1], [np.pi, 2.5, 1])
    grid = np.linspace(-np.pi, np.pi, 20_001)
    cumulative = cumulative_trapezoid(np.exp(jones_pewsey(grid, theta)), grid, initial=0)
    return outcome(np.interp(rng.random(n), cumulative / cumulative[-1], grid), JONES_PEWSEY, rng)


def kent_power(rng: np.random.Generator) -> list[float]:
    """Return both p-values for one sample with a halo, and how far the two fits are apart."""
    axes = Rotation.random(rng=rng).as_matrix()
    x = mt.Mixture([mt.Kent(12, 3, axes), mt.Kent(4, 1, axes)], [0.75, 0.25]).sample(200, rng)
    fits, seed = [family.fit(x) for family in (KENT, mt.Kent)], rng.integers(2**32)
    typed, built_in = (outcome(x, fit, np.random.default_rng(seed)) for fit in fits)
    return [*typed, built_in[0], np.ptp(fits[0].log_density(x) - fits[1].log_density(x))]


def background_level(kappa: float, stray: float, rng: np.random.Generator) -> list[float]:
    n, sphere = round(30 * (300 / 30) ** rng.random()), mt.Sphere(2)
    x = mt.VonMisesFisher([0, 0, 1], kappa).sample(n, rng)
    x = np.where(rng.random((n, 1)) < stray, sphere.sample_uniform(n, rng), x)
    return outcome(x, mt.Mixture.fit(x, mt.VonMisesFisher, 1, background=True, rng=rng), rng)


def cells() -> dict[str, Trial]:
    found: dict[str, Trial] = {}
    for name, make in MAKERS.items():
        for width, spread in WIDTHS.items():
            truth = make(spread)
            found[f"{name} | fixed | {width}"] = partial(of_any_size, truth, truth)
            found[f"{name} | fitted | {width}"] = partial(of_any_size, truth, type(truth))
    for n in (30, 200):
        found[f"Jones-Pewsey | fitted | n = {n}"] = partial(jones_pewsey_level, n)
    for kappa, stray in [(4, 0), (100, 0), (100, 0.01), (4, 0.2), (100, 0.3), (100, 1)]:
        name = f"vmf+uniform | fitted | kappa = {kappa}, share = {stray}"
        found[name] = partial(background_level, kappa, stray)
    return found | {"Kent with a halo | typed in | n = 200": kent_power}


if __name__ == "__main__":
    pools: dict[str, list[np.ndarray]] = {}
    print("| Model | Test | Case | Rejected, % | In doubt, % |\n|---|---|---|---|---|")
    for name, outcomes in run(cells, options(__doc__), TRIALS):
        print(f"| {name} | {rate(outcomes[:, 0])} | {share(outcomes[:, 1] > 0)} |", flush=True)
        if outcomes.shape[1] > 2:
            apart = f"{np.sum(outcomes[:, 3] > 1e-3)} fits differ by over 0.001"
            print(f"| The same samples | built in | {apart} | {rate(outcomes[:, 2])} | |")
        model, kind, case = name.split(" | ")
        for pool in (
            (f"{model} | {kind} | all", f"All | {kind} | {case}") if model in MAKERS else ()
        ):
            pools.setdefault(pool, []).append(outcomes)
    for name, outcomes in sorted((name, np.vstack(pool)) for name, pool in pools.items()):
        print(f"| {name} | {rate(outcomes[:, 0])} | {share(outcomes[:, 1] > 0)} |")
