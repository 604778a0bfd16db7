"""False alarms of `criticize` and `fssd_test`, and how near a planted cluster is found."""

from functools import partial
from typing import Any

import numpy as np

import manifoldtests as mt
from benchmarks.level import domain_models, fit_family_of, true_models
from benchmarks.real_world import on_sphere
from benchmarks.trials import Trial, options, rate, run

USES = ("criticism",)
TRIALS = {"planted": 20, "series": 100, "": 30}
_TRUE = ("VonMises", "VonMisesFisher", "BivariateVonMises", "MatrixFisher, SO(3)")
_TRUE_ON_DOMAINS = ("Dirichlet 2, 3 parts", "Gaussian, disc")


def false_alarm(test: Any, truth: Any, kind: str, n: int, rng: np.random.Generator) -> float:
    x = truth.sample(n, rng)
    score_only = mt.Density(truth.space, score=truth.score)
    model = (
        fit_family_of(truth, x) if kind == "fitted" else truth if kind == "fixed" else score_only
    )
    return test(x, model, n_resamples=199, rng=rng).pvalue


def of_a_chain(kind: str, rng: np.random.Generator) -> float:
    model = mt.VonMisesFisher if kind == "fitted" else mt.VonMisesFisher([0, 0, 1], 5)
    given = {"dependence": "auto", "n_locations": 1, "n_resamples": 199, "rng": rng}
    return mt.criticize(on_sphere(rng), model, **given).pvalue


def miss_in_degrees(rng: np.random.Generator) -> float:
    cluster = mt.VonMisesFisher([1, 0, 0], 100)
    x = np.vstack([mt.VonMisesFisher([0, 0, 1], 1).sample(450, rng), cluster.sample(50, rng)])
    found = mt.criticize(x, mt.VonMisesFisher, n_locations=1, n_resamples=99, rng=rng)
    miss = np.degrees(cluster.space.distance(found.locations[0], cluster.mu))
    return float(miss) if found.z[0] > 0 else 180.0


def cells() -> dict[str, Trial]:
    models = true_models() | domain_models()
    found: dict[str, Trial] = {"planted cluster": miss_in_degrees}
    # The p-value is settled before any peak is climbed, so one location is enough.
    for label, test in (
        ("criticize", partial(mt.criticize, n_locations=1)),
        ("fssd", mt.fssd_test),
    ):
        cases = [(name, "fitted", 200) for name in _TRUE + _TRUE_ON_DOMAINS]
        cases += [
            ("VonMisesFisher", *c) for c in (("fixed", 200), ("score only", 200), ("fitted", 40))
        ]
        for name, kind, n in cases:
            found[f"{label} | {name} | {kind} | {n}"] = partial(
                false_alarm, test, models[name], kind, n
            )
    for kind in ("fixed", "fitted"):
        found[f"a time series, criticize | {kind}"] = partial(of_a_chain, kind)
    return found


if __name__ == "__main__":
    for name, outcomes in run(cells, options(__doc__), TRIALS):
        is_miss = name == "planted cluster"
        figure = f"median miss {np.median(outcomes):.1f}°" if is_miss else rate(outcomes)
        print(f"| {name} | {figure} |", flush=True)
