"""How often the default test and its peers reject a wrong model, and the peers a true one."""

from functools import partial

import numpy as np

import manifoldtests as mt
from benchmarks import peers
from benchmarks.alternatives import Case, fisher_cases, held_out_cases, tuning_cases
from benchmarks.trials import Trial, options, run

TESTS = (
    "default",
    "as published",
    "MMD",
    "Sobolev",
    "Rayleigh",
    "Kuiper",
    "Watson",
    "Hermans-Rasson",
    "azimuth",
    "colatitude",
    "both quantile tests",
    "Kent",
    "discordancy",
    "ceiling",
)
TRIALS = {"power, Fisher": 200, "power": 40, "peers' level": 100}


def all_tests(case: Case, rng: np.random.Generator) -> list[float]:
    """Return the p-value of each of `TESTS`, or NaN where it does not apply."""
    x = case.draw(rng)
    model = case.tested(x)
    found = peers.classical(case, x, model) | {
        "default": mt.ksd_test(x, model, n_resamples=peers.RESAMPLES, rng=rng).pvalue,
        "as published": peers.as_published(x, model, rng),
        "MMD": peers.mmd_against_draws(x, model, rng),
    }
    return [found.get(name, np.nan) for name in TESTS]


def kernel_peers_on_a_true_model(case: Case, rng: np.random.Generator) -> list[float]:
    x = case.nearest.sample(case.n, rng)
    model = case.tested(x)
    return [peers.as_published(x, model, rng), peers.mmd_against_draws(x, model, rng)]


def cells() -> dict[str, Trial]:
    groups = {"Fisher": fisher_cases(), "tuned on": tuning_cases(), "held out": held_out_cases()}
    found: dict[str, Trial] = {
        f"power, {group} | {case.name}": partial(all_tests, case)
        for group, cases in groups.items()
        for case in cases
    }
    true_models = [case for case in tuning_cases() if case.kind in ("shift", "heavy tails")]
    polar = mt.VonMisesFisher([1, 0, 0], 5)
    true_models += [
        Case("sphere, about the chart's pole", "none", 200, polar, polar, fitted)
        for fitted in (False, True)
    ]
    for case in true_models:
        name = f"peers' level | {case.space} | {case.status}"
        found[name] = partial(kernel_peers_on_a_true_model, case)
    return found


if __name__ == "__main__":
    print(*TESTS, sep=", ")
    for name, pvalues in run(cells, options(__doc__), TRIALS):
        rates = np.where(np.isnan(pvalues[0]), np.nan, 100 * np.mean(pvalues <= 0.05, axis=0))
        print(f"{name:58}", *(f"{value:3.0f}" for value in rates), flush=True)
