"""Level and power with clustered rows."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import stats

import manifoldtests as mt
from benchmarks.trials import Trial, print_rates

USES = ("comparison", "criticism")
TRIALS = {"power": 40, "ksd_test, fi": 400, "": 150}

# The share of a row's variance that its cluster has in common.
_SHARED = 0.6

Transport = Callable[[np.ndarray], np.ndarray]


def labels(count: int, equal: bool, rng: np.random.Generator) -> np.ndarray:
    """Clusters of 6 rows, or of 1 to 16."""
    sizes = np.full(count, 6) if equal else np.minimum(1 + rng.negative_binomial(3, 0.4, count), 16)
    return np.repeat(np.arange(count), sizes)


def normals(sites: np.ndarray, columns: int, rng: np.random.Generator) -> np.ndarray:
    common, own = (rng.normal(size=(n, columns)) for n in (sites.max() + 1, len(sites)))
    return np.sqrt(_SHARED) * common[sites] + np.sqrt(1 - _SHARED) * own


def to_fisher(z: np.ndarray, kappa: float = 20) -> np.ndarray:
    heights = 1 + np.log1p(stats.chi2.cdf(np.vecdot(z, z), 2) * np.expm1(-2 * kappa)) / kappa
    sides = z / np.linalg.norm(z, axis=1, keepdims=True) * np.sqrt(1 - heights**2)[:, None]
    return np.column_stack([sides, heights])


def to_von_mises(z: np.ndarray) -> np.ndarray:
    angles = np.linspace(-np.pi, np.pi, 4001)
    return np.interp(stats.norm.cdf(z[:, 0]), stats.vonmises.cdf(angles, 2), angles)


def to_dirichlet(z: np.ndarray) -> np.ndarray:
    amounts = stats.gamma.ppf(stats.norm.cdf(z), [2, 3, 5])
    return amounts / amounts.sum(axis=1, keepdims=True)


# Each model, and a map to it from so many normal columns. The trials take them in turn, at random.
MODELS: list[tuple[Any, Transport, int]] = [
    (mt.VonMisesFisher([0, 0, 1], 20), to_fisher, 2),
    (mt.VonMises(0, 2), to_von_mises, 1),
    (mt.Dirichlet([2, 3, 5]), to_dirichlet, 3),
    (mt.Gaussian([0, 0], np.eye(2)), np.asarray, 2),
]


def of_fit(test: Any, count: int, equal: bool, fitted: bool, rng: np.random.Generator) -> float:
    truth, transport, columns = MODELS[rng.integers(len(MODELS))]
    sites = labels(count, equal, rng)
    x, model = transport(normals(sites, columns, rng)), type(truth) if fitted else truth
    return test(x, model, clusters=sites, n_resamples=199, rng=rng).pvalue


def two_samples(
    count: int, equal: bool, paired: bool, rng: np.random.Generator, shift: float = 0
) -> float:
    sites = labels(count, equal, rng)
    in_y = rng.permutation(len(sites)) % 2 == 1 if paired else sites % 2 == 1
    z = normals(sites, 2, rng) + shift * np.outer(in_y, [1, 0])
    x, y = to_fisher(z[~in_y]), to_fisher(z[in_y])
    return mt.mmd_test(x, y, clusters=(sites[~in_y], sites[in_y]), n_resamples=199, rng=rng).pvalue


def independence(count: int, equal: bool, rng: np.random.Generator, link: float = 0) -> float:
    sites = labels(count, equal, rng)
    z = normals(sites, 3, rng)
    x, y = to_fisher(z[:, :2]), link * z[:, 0] + np.sqrt(1 - link**2) * z[:, 2]
    return mt.hsic_test(x, y, clusters=sites, n_resamples=199, rng=rng).pvalue


def against(misfit: str, count: int, labelled: bool, rng: np.random.Generator) -> float:
    """Without labels, the rows are independent and as many."""
    sites = labels(count, True, rng)
    z = normals(sites if labelled else np.arange(len(sites)), 2, rng)
    x = to_fisher(z + np.array([0.4, 0])) if misfit == "shift" else to_fisher(z * [1.3, 1 / 1.3])
    model = MODELS[0][0] if misfit == "shift" else mt.VonMisesFisher
    return mt.ksd_test(x, model, clusters=sites if labelled else None, rng=rng).pvalue


def cells() -> dict[str, Trial]:
    tests = {
        "ksd_test": mt.ksd_test,
        "ksd_test, one kernel": partial(mt.ksd_test, kernel=mt.GaussianKernel()),
        "criticize": partial(mt.criticize, n_locations=1),
    }
    found: dict[str, Trial] = {}
    for count, equal in product((10, 30, 100), (True, False)):
        design = f"{count} {'equal' if equal else 'unequal'}"
        for (name, test), fitted in product(tests.items(), (False, True)):
            kind = "fitted" if fitted else "fixed"
            found[f"clusters: {name}, {kind} | {design}"] = partial(
                of_fit, test, count, equal, fitted
            )
        found[f"clusters: mmd_test | {design}"] = partial(two_samples, count, equal, False)
        found[f"clusters: mmd_test, paired | {design}"] = partial(two_samples, count, equal, True)
        found[f"clusters: hsic_test | {design}"] = partial(independence, count, equal)
    for count in (10, 30, 100):
        for misfit, labelled in product(("shift", "oval"), (True, False)):
            rows = "clustered" if labelled else "independent"
            found[f"clusters: power, {misfit}, {rows} | {count}"] = partial(
                against, misfit, count, labelled
            )
        for paired in (False, True):
            found[f"clusters: power, mmd_test{', paired' * paired} | {count}"] = partial(
                two_samples, count, True, paired, shift=0.6
            )
        found[f"clusters: power, hsic_test | {count}"] = partial(
            independence, count, True, link=0.4
        )
    return found


if __name__ == "__main__":
    print_rates(cells, __doc__, TRIALS)
