"""The level where true models are easily rejected: mixtures, heaps, symmetry and maps."""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import manifoldtests as mt
from benchmarks.trials import Trial, print_rates

TRIALS = {"power": 50, "κ = |typed": 250, "432, fixed": 600, "": 150}

_UP, _ASLANT = np.array([0, 0, 1]), np.array([1, 0, 1])
NESTED = mt.Mixture([mt.VonMisesFisher(_UP, 3), mt.VonMisesFisher(_UP, 70)], [0.7, 0.3])
SMALL = mt.Mixture([mt.VonMisesFisher(_UP, 5), mt.VonMisesFisher(_ASLANT, 200)], [0.93, 0.07])
NORTH = mt.Polygon([[5, 55], [30, 55], [30, 70], [5, 70]], geographic=True)
TEXTURE = mt.MatrixFisher(Rotation.from_rotvec([0.3, 0.5, 0.1]).as_matrix() * [30, 20, 10])


def pvalue(x: np.ndarray, model: Any, rng: np.random.Generator, **options: Any) -> float:
    return mt.ksd_test(x, model, n_resamples=199, rng=rng, **options).pvalue


def mixture(truth: mt.Mixture, n: int, rng: np.random.Generator) -> float:
    x = truth.sample(n, rng)
    return pvalue(x, mt.Mixture.fit(x, mt.VonMisesFisher, rng=rng), rng)


def typed_in(second: Any, options: dict[str, Any], rng: np.random.Generator) -> float:
    """A mixture of two Fisher components, fitted and then typed in afresh."""
    x = mt.Mixture([mt.VonMisesFisher(_ASLANT, 10), second], [0.5, 0.5]).sample(200, rng)
    fit = mt.Mixture.fit(x, mt.VonMisesFisher, rng=rng)
    parts = [mt.VonMisesFisher(part.mu.round(3), round(part.kappa, 1)) for part in fit.components]
    return pvalue(x, mt.Mixture(parts, fit.weights.round(2)), rng, **options)


def heaped(share: float, fitted: bool, rng: np.random.Generator) -> float:
    """Times of day, of which some are given to the hour and the rest to the minute."""
    truth = mt.VonMises(2, 4)
    steps = 2 * np.pi / np.where(rng.random(400) < share, 24, 1440)
    x = np.round(truth.sample(400, rng) / steps) * steps
    return pvalue(x, mt.VonMises if fitted else truth, rng)


def on_the_map(rng: np.random.Generator) -> float:
    heights = rng.uniform(*np.sin(np.radians([55, 70])), 1000)
    x = np.column_stack([rng.uniform(5, 30, 1000), np.degrees(np.arcsin(heights))])
    return pvalue(x, mt.Uniform(NORTH), rng)


def crystal(name: str, group: str, fitted: bool, rng: np.random.Generator) -> float:
    """Each orientation is stored as its equivalent with the least angle, as EBSD software does."""
    images = TEXTURE.sample(150, rng)[:, None] @ Rotation.create_group(group).as_matrix()
    x = images[np.arange(150), np.einsum("nsii->ns", images).argmax(axis=1)]
    return pvalue(x, mt.MatrixFisher if fitted else TEXTURE, rng, symmetry=name)


def cells() -> dict[str, Trial]:
    oval, round_one = mt.Kent(20, 5, np.eye(3)[[1, 0, 2]]), mt.VonMisesFisher([0, 1, 0], 20)
    found: dict[str, Trial] = {
        "κ = 70 inside κ = 3, n = 50, fitted": partial(mixture, NESTED, 50),
        "7% at κ = 200, 45° from κ = 5, n = 300, fitted": partial(mixture, SMALL, 300),
        "a mixture typed in, with fitted=True": partial(typed_in, round_one, {"fitted": True}),
        "power: the same, when one component is oval": partial(typed_in, oval, {"fitted": True}),
        "power: the same, without fitted=True": partial(typed_in, oval, {}),
        "uniform between 55° and 70° north, n = 1,000": on_the_map,
    }
    for kind in ("fixed", "fitted"):
        fitted = kind == "fitted"
        for share in (0.3, 0.7):
            found[f"{share:.0%} of times to the hour, {kind}"] = partial(heaped, share, fitted)
        for name, group in (("432", "O"), ("622", "D6")):
            found[f"symmetry {name}, {kind}"] = partial(crystal, name, group, fitted)
    return found


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
