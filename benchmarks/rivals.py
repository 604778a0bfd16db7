"""Other code that does the same work, timed beside this library."""

from functools import partial

import numpy as np
from hyppo import independence, kgof, ksample
from stein_thinning.kernel import vfk0_imq
from stein_thinning.stein import ksd

import manifoldtests as mt
from benchmarks.yardstick import report

NORMAL = mt.Gaussian(np.zeros(3), np.eye(3))


def dense_ksd(x: np.ndarray, model: mt.VonMisesFisher, bandwidth: float) -> tuple[float, float]:
    """The statistic and p-value on the 2-sphere, written plainly with n × n arrays."""
    rate, inner = 1 / bandwidth**2, x @ x.T
    drift = model.score(x) - 2 * x
    # The drift at x along the part of x that is tangent at y.
    pull = np.vecdot(drift, x)[:, None] - (drift @ x.T) * inner
    matrix = drift @ drift.T + rate * (pull + pull.T + 1 + inner**2)
    matrix -= rate**2 * inner * (1 - inner**2)
    matrix *= np.exp(rate * (inner - 1))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(x), 999))
    hits = np.sum((matrix @ signs * signs).sum(axis=0) >= matrix.sum())
    return matrix.mean(), (1 + hits) / 1000


def thinning_ksd(x: np.ndarray) -> float:
    return ksd(lambda i, j: vfk0_imq(x[i], x[j], -x[i], -x[j], np.eye(3)), len(x))[-1] ** 2


def stein_tests(x: np.ndarray, model: mt.VonMisesFisher) -> None:
    ours = mt.ksd_test(x, model, kernel=mt.GaussianKernel(), method="exact")
    dense = partial(dense_ksd, x, model, ours.kernel.bandwidth)
    np.testing.assert_allclose(dense()[0], ours.statistic, rtol=1e-6)
    report(f"Dense NumPy, n = {len(x):,}", dense, 1, memory=True)

    y = NORMAL.sample(1_000_000, rng=0)
    imq = partial(mt.ksd_test, y[:5000], NORMAL, kernel=mt.IMQKernel(1), method="exact")
    np.testing.assert_allclose(thinning_ksd(y[:5000]), imq().statistic, rtol=1e-6)
    report("stein-thinning's KSD in R³, no p-value, n = 5,000", partial(thinning_ksd, y[:5000]), 1)
    report("The same here, no p-value", partial(imq, n_resamples=1))
    report("The same here, with its p-value", imq)

    places = y[:5]
    theirs = kgof.FSSD(kgof.IsotropicNormal(np.zeros(3), 1), kgof.KGauss(1.0), places)
    fssd = partial(mt.fssd_test, y, NORMAL, locations=places, kernel=mt.GaussianKernel(1))
    report("hyppo's FSSD in R³, 5 given locations, n = 1,000,000", partial(theirs.test, y), 1, True)
    report("The same here", fssd, 2, memory=True)


def sample_tests() -> None:
    x, y = np.random.default_rng(0).normal(size=(2, 500, 3))
    pairs = {"MMD": (ksample.MMD(), mt.mmd_test), "HSIC": (independence.Hsic(), mt.hsic_test)}
    for name, (theirs, ours) in pairs.items():
        theirs.test(x[:20], y[:20])  # Compiles its loops.
        slow = report(f"hyppo's {name}, n = 500", partial(theirs.test, x, y, 999, auto=False), 1)
        fast = report("The same here", partial(ours, x, y, kernel=mt.GaussianKernel()))
        print(f"{name} is {slow / fast:.0f} times as fast.")
