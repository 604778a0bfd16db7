"""Level and power of the tests for censored times, and their p-values on published data."""

import os
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import manifoldtests as mt
from benchmarks.trials import Trial, print_rates

TRIALS = {"power": 300, r"\| 1000": 400}


def censor(
    lives: np.ndarray, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Exponential censoring that hides the given share of unit exponential lives."""
    limits = rng.exponential(1 / share - 1, len(lives))
    return np.minimum(lives, limits), lives <= limits


def level(
    model: Any, choices: dict[str, Any], n: int, share: float, rng: np.random.Generator
) -> float:
    times, events = censor(rng.exponential(size=n), share, rng)
    while events.sum() < 4:  # The test refuses these.
        times, events = censor(rng.exponential(size=n), share, rng)
    if model == "lognormal":
        times = stats.lognorm(1).isf(np.exp(-times))
    return mt.survival.ksd_test(times, events, model, n_resamples=199, rng=rng, **choices).pvalue


def periodic_hazard(rng: np.random.Generator) -> float:
    grid = np.linspace(0, 40, 40_001)
    lives = np.interp(
        rng.exponential(size=100), grid - np.sin(4 * np.pi * grid) / (4 * np.pi), grid
    )
    return mt.survival.ksd_test(
        *censor(lives, 0.3, rng), stats.expon(), n_resamples=199, rng=rng
    ).pvalue


def truncated(n: int, share: float, step: float, rng: np.random.Generator) -> float:
    entry, life = np.ceil(rng.exponential([[0.7], [1]], (2, 10 * n)) / step) * step
    entry, life = (column[life > entry][:n] for column in (entry, life))
    limits = entry + np.ceil(rng.exponential(1 / share - 1, n) / step) * step
    data = entry, np.minimum(life, limits), life <= limits
    return mt.survival.quasi_independence_test(*data, n_resamples=199, rng=rng).pvalue


def cells() -> dict[str, Trial]:
    tests: dict[str, Any] = {"fixed": partial(level, stats.expon(), {})}
    tests |= {name: partial(level, name, {}) for name in ("exponential", "weibull", "lognormal")}
    tests["martingale, raw times"] = partial(level, stats.expon(), {"uniformize": False})
    for operator in ("survival", "proportional"):
        tests[operator] = partial(level, stats.expon(), {"operator": operator})
    tests["KQIC"] = lambda n, share, rng: truncated(n, share, 1e-9, rng)
    tests["KQIC, tied"] = lambda n, share, rng: truncated(n, share, 0.2, rng)
    found: dict[str, Trial] = {
        f"{name} | {n} | {share:.0%}": partial(test, n, share)
        for (name, test), n, share in product(tests.items(), (30, 200), (0.3, 0.7))
    }
    found["proportional | 1000 | 30%"] = partial(tests["proportional"], 1000, 0.3)
    return found | {"power: periodic hazard | 100 | 30%": periodic_hazard}


def published_data(folder: Path) -> None:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"survival_{name}.csv")

    sets = {
        "aml": ("time", "status", 1),
        "cgd_first": ("time", "status", 1),
        "ovarian": ("futime", "fustat", 1),
        "lung": ("time", "status", 2),
    }
    for name, (time, status, code) in sets.items():
        test = partial(mt.survival.ksd_test, table(name)[time], table(name)[status] == code, rng=0)
        results = [test(hazard, operator="proportional") for hazard in (lambda t: 1.0, lambda t: t)]
        results += [test(family) for family in ("exponential", "weibull")]
        print(f"| {name} | {' | '.join(f'{r.pvalue:.3f}' for r in results)} |")
    channing, aids, abortion = (
        table("channing").query("entry <= exit"),
        table("aids"),
        table("abortion"),
    )
    cases = {
        f"Channing, {sex}": (t["entry"], t["exit"], t["cens"])
        for sex, t in [("all", channing), *channing.groupby("sex")]
    }
    cases["AIDS"] = aids["induct"], 8 - aids["infect"], None
    cases |= {
        f"abortion, {g}": (t["entry"], t["exit"], t["cause"] == 3)
        for g, t in [("all", abortion), *abortion.groupby("group")]
    }
    for name, data in cases.items():
        kernels = mt.GaussianKernel(), mt.IMQKernel(), None
        results = [mt.survival.quasi_independence_test(*data, kernel=k, rng=0) for k in kernels]
        print(f"| {name} | {' | '.join(f'{r.pvalue:.3f}' for r in results)} |")


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
    if real := os.environ.get("MANIFOLDTESTS_DATA"):
        published_data(Path(real))
