"""Level and power with the families that autodiff serves, and with a uniform background.

`python -m benchmarks.family_speed` has their times.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from benchmarks.trials import Trial, options, rate, run, share

TRIALS = {"Jones": 300, "Kent": 200, "background": 150, "": 120}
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


def outcome(x: np.ndarray, model: Any, rng: np.random.Generator) -> list[float]:
    """Return the p-value, and whether the fit was said to be in doubt."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        result = mt.ksd_test(x, model, n_resamples=199, rng=rng)
    return [result.pvalue, any(note.code == "fit_in_doubt" for note in result.notes)]


def of_any_size(truth: Any, tested: Any, rng: np.random.Generator) -> list[float]:
    return outcome(truth.sample(round(30 * (200 / 30) ** rng.random()), rng), tested, rng)


def cells() -> dict[str, Trial]:
    found: dict[str, Trial] = {}
    for name, make in MAKERS.items():
        for width, spread in WIDTHS.items():
            truth = make(spread)
            found[f"{name} | fixed | {width}"] = partial(of_any_size, truth, truth)
            found[f"{name} | fitted | {width}"] = partial(of_any_size, truth, type(truth))
    return found


if __name__ == "__main__":
    pools: dict[str, list[np.ndarray]] = {}
    print("| Model | Test | Case | Rejected, % | In doubt, % |\n|---|---|---|---|---|")
    for name, outcomes in run(cells, options(__doc__), TRIALS):
        print(f"| {name} | {rate(outcomes[:, 0])} | {share(outcomes[:, 1] > 0)} |", flush=True)
        model, kind, case = name.split(" | ")
        for pool in (
            (f"{model} | {kind} | all", f"All | {kind} | {case}") if model in MAKERS else ()
        ):
            pools.setdefault(pool, []).append(outcomes)
    for name, outcomes in sorted((name, np.vstack(pool)) for name, pool in pools.items()):
        print(f"| {name} | {rate(outcomes[:, 0])} | {share(outcomes[:, 1] > 0)} |")
