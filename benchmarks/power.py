"""How often the default test rejects a wrong model."""

from functools import partial
from typing import Any

import numpy as np

import manifoldtests as mt
from benchmarks.trials import Trial, options, rate, run


def trial(parts: list[tuple[Any, int]], model: Any, rng: np.random.Generator) -> float:
    x = np.concatenate([part.sample(n, rng) for part, n in parts])
    return mt.ksd_test(x, model, n_resamples=199, rng=rng).pvalue


def cells() -> dict[str, Trial]:
    fisher, pole = mt.VonMisesFisher, [0, 0, 1]
    against_fisher = {
        "Kent(10, 1.25), n = 200": [(mt.Kent(10, 1.25, np.eye(3)), 200)],
        "188 at kappa 2 and 12 at kappa 100": [
            (fisher(pole, 2), 188),
            (fisher([1, 0, 0], 100), 12),
        ],
    }
    found: dict[str, Trial] = {
        f"{name} | fitted von Mises-Fisher": partial(trial, parts, fisher)
        for name, parts in against_fisher.items()
    }
    found["Dirichlet(0.8, 0.5, 0.5), n = 200 | Dirichlet(0.5, 0.5, 0.5)"] = partial(
        trial, [(mt.Dirichlet([0.8, 0.5, 0.5]), 200)], mt.Dirichlet([0.5] * 3)
    )
    return found


if __name__ == "__main__":
    for name, pvalues in run(cells, options(__doc__, trials=400)):
        print(f"| {name} | {rate(pvalues)} | {rate(pvalues, 0.01)} |", flush=True)
