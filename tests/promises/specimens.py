"""The objects that a release pickles, and the commands whose JSON it records.

Add to these as the interface grows. Stored releases refer to `FITS` by key, so keep its keys.
"""

import io
from functools import partial

import numpy as np
from scipy import stats

import manifoldtests as mt
from tests.promises import functions

CAP = mt.SphericalCap([0, 0, 1], 1.2)
ELL = mt.Polygon(
    [[0, 0], [3, 0], [3, 1], [2, 1], [2, 3], [0, 3]], holes=[[[0.5, 0.5], [1, 0.5], [0.7, 1.2]]]
)
FAMILY = mt.ExponentialFamily(mt.Circle(), functions.statistics)

SPACES = [
    mt.Circle(),
    mt.Torus(3),
    mt.Sphere(2),
    mt.SO3(),
    mt.SpecialOrthogonal(4),
    mt.Stiefel(4, 2),
    mt.Simplex(3),
    mt.Disc([1, 0], 2),
    mt.Ball(3),
    mt.Box([0, -1], [1, 2]),
    mt.Euclidean(2),
    ELL,
    CAP,
]
KERNELS = [mt.GaussianKernel(0.7), mt.IMQKernel(), mt.DeepKernel((4,), 3)]
_FAMILIES = [
    mt.VonMises(1, 2),
    mt.BivariateVonMises([1, -2], [2, 1], 1.5),
    mt.VonMisesFisher([1, 2, 2], 4),
    mt.Watson([0, 0, 1], 5),
    mt.Bingham(np.diag([0, -2, -5])),
    mt.Kent(8, 2, np.eye(3)),
    mt.FisherBingham(np.diag([1, -2, 1]), [1, 2, 0.5]),
    mt.MatrixFisher(np.diag([3, 2, 1])),
    mt.Dirichlet([2, 3, 1.5]),
    mt.LogisticNormal([0.5, 0], [[1, 0.4], [0.4, 0.8]]),
    mt.Gaussian([1, 2], [[2, 1], [1, 3]]),
]
_OTHERS = [
    mt.Uniform(mt.Sphere(2)),
    mt.Truncated(mt.VonMisesFisher([1, 0, 2], 3), CAP),
    mt.Mixture([mt.VonMises(0, 8), mt.VonMises(3, 6)], [0.6, 0.4]),
    mt.ExponentialFamily(mt.Circle(), functions.statistics, [1, 0.5, -0.3]),
    mt.Density(mt.Circle(), functions.log_density),
    mt.LatentVariable(mt.Euclidean(1), functions.conditional_score, functions.posterior),
    mt.KernelDensity(mt.Circle(), [0.1, 0.5, 2.0], 0.6),
]
MODELS = {type(model).__name__: model for model in [*_FAMILIES, *_OTHERS]} | {
    "Density of a score": mt.Density(mt.Circle(), score=functions.score),
    "Gaussian on a polygon": mt.Gaussian([1.5, 1], np.diag([1, 0.6]), ELL),
}
VON_MISES, FISHER = MODELS["VonMises"], MODELS["VonMisesFisher"]

# The model that the data are drawn from, and the fit.
FITS = {type(model).__name__: (model, type(model).fit) for model in _FAMILIES} | {
    "Uniform": (MODELS["Uniform"], mt.Uniform.fit),
    "Truncated": (
        MODELS["Truncated"],
        partial(mt.Truncated.fit, family=mt.VonMisesFisher, space=CAP),
    ),
    "Mixture": (MODELS["Mixture"], partial(mt.Mixture.fit, family=mt.VonMises, n_starts=1, rng=0)),
    "ExponentialFamily": (VON_MISES, FAMILY.fit),
    "KernelDensity": (VON_MISES, partial(mt.KernelDensity.fit, space=mt.Circle())),
    "Gaussian on a disc": (
        mt.Gaussian([0.3, 0], np.diag([0.2, 0.1]), mt.Disc()),
        partial(mt.Gaussian.fit, space=mt.Disc()),
    ),
    "independent angles": (
        MODELS["BivariateVonMises"],
        partial(mt.BivariateVonMises.fit, interaction=False),
    ),
    "minimum KSD": (VON_MISES, partial(mt.minimum_ksd_fit, family=mt.VonMises)),
}

_TABLE = "site,dec,inc,entry,time,event\n" + "".join(
    f"{'AB'[i % 2]},{i * 37 % 61},{30 + i * 11 % 29},{i % 7 / 10},{1 + i * 13 % 41 / 9},"
    f"{i % 5 > 0:d}\n"
    for i in range(40)
)
# Each line, and its standard input.
COMMANDS = {
    f"{line} --n-resamples 19 --seed 0 --json": _TABLE if " - " in line else None
    for line in [
        "test example:turtles --model von-mises",
        "test example:turtles --model von-mises --model uniform",
        "test - --columns dec,inc --by site --model vmf",
        "compare - --columns dec,inc --by site",
        "survival - --time time --event event --model weibull",
        "survival - --time time --event event --entry entry",
    ]
}


def fit_data(name):
    return FITS[name][0].sample(60, rng=0)


def _rounded(angles, degrees):
    return np.radians(degrees * np.round(np.degrees(angles) / degrees))


def _lifetimes():
    life, limit = np.random.default_rng(0).weibull(2, (2, 60))
    return np.minimum(life, limit), life <= limit


def calls():
    """Return a call of each public test, ready to run."""
    x, y = VON_MISES.sample(60, rng=0), mt.VonMises(2, 2).sample(60, rng=1)
    time, event = _lifetimes()
    few, circle = {"n_resamples": 19, "rng": 0}, mt.Circle()
    return {
        "ksd_test": partial(mt.ksd_test, x, mt.VonMises, **few),
        "criticize": partial(mt.criticize, y, VON_MISES, n_locations=2, **few),
        "fssd_test": partial(mt.fssd_test, x, mt.VonMises, n_locations=2, **few),
        "sobolev_test": partial(mt.sobolev_test, x, mt.VonMises, **few),
        "rayleigh_test": partial(mt.rayleigh_test, x),
        "kuiper_test": partial(mt.kuiper_test, x),
        "mmd_test": partial(mt.mmd_test, x, y, space=circle, **few),
        "mean_embedding_test": partial(mt.mean_embedding_test, x, y, space=circle, rng=0),
        "smooth_cf_test": partial(mt.smooth_cf_test, x, y, space=circle, rng=0),
        "hsic_test": partial(mt.hsic_test, x, y, spaces=(circle, circle), **few),
        "survival.ksd_test": partial(mt.survival.ksd_test, time, event, "weibull", **few),
        "survival.quasi_independence_test": partial(
            mt.survival.quasi_independence_test, time * (y % 1), time, event, **few
        ),
    }


def _results():
    few = {"n_resamples": 19, "rng": 0}
    ksd, criticize = partial(mt.ksd_test, **few), partial(mt.criticize, n_locations=2, **few)
    x, sphere = VON_MISES.sample(120, rng=0), FISHER.sample(120, rng=0)
    axes = MODELS["Watson"].sample(60, rng=0)
    axes *= np.sign(axes[:, 2:])
    noise = np.random.default_rng(0).normal(size=(120, 7))
    walk = np.convolve(noise[:, 0], np.ones(4) / 2, "same")
    shares = MODELS["Dirichlet"].sample(60, rng=0)
    flat = mt.Uniform(mt.Simplex(3))
    # More rows than one block holds. Rounded and repeated, they compress to little.
    many = np.tile(_rounded(VON_MISES.sample(2000, rng=0), 10), 66)
    streamed = partial(criticize, many, kernel=mt.GaussianKernel(), resolution=np.radians(10))
    return {name: call() for name, call in calls().items()} | {
        "ksd_test, rounded": ksd(_rounded(x, 10), mt.VonMises),
        "ksd_test, axial": ksd(axes, mt.Watson, axial=True),
        "ksd_test, dependent": ksd(walk, mt.Gaussian, dependence="auto"),
        "ksd_test, dependence overlooked": ksd(walk, mt.Gaussian),
        "ksd_test, low rank": ksd(sphere, mt.VonMisesFisher, method="low_rank"),
        "ksd_test, p-value too small": ksd(shares, flat, g="geometric_mean", null="wild"),
        "criticize, fitted and rounded": criticize(_rounded(x, 10), mt.VonMises),
        "criticize, axial": criticize(axes, MODELS["Watson"], axial=True),
        "criticize, dependent": criticize(x, mt.minimum_ksd_fit(x, mt.VonMises), dependence=0.2),
        "criticize, streamed": streamed(VON_MISES),
        "criticize, streamed axes": streamed(mt.Uniform(mt.Circle()), axial=True),
        "mmd_test, deep": mt.mmd_test(x[:60], x[60:], kernel=KERNELS[2], **few),
        "hsic_test, lags": mt.hsic_test(walk, noise[:, 0], lags=1, **few),
        "hsic_test, p-value too small": mt.hsic_test(walk, x, given=noise[:, 1:], **few),
        "survival, distribution": mt.survival.ksd_test(*_lifetimes(), stats.weibull_min(2), **few),
        "survival, hazard": mt.survival.ksd_test(
            *_lifetimes(), functions.hazard, operator="proportional", **few
        ),
    }


def everything():
    """Return {"kind/name": object}. This needs geomstats."""
    from geomstats.geometry.grassmannian import Grassmannian

    x, disc = VON_MISES.sample(60, rng=0), mt.Uniform(mt.Disc())
    kinds = {
        "space": {type(space).__name__: space for space in SPACES},
        "geomstats": {"Grassmannian": mt.from_geomstats(Grassmannian(3, 1))},
        "kernel": {type(kernel).__name__: kernel for kernel in KERNELS}
        | {"trained": KERNELS[2].fit(x, x + 1, space=mt.Circle(), rng=0)},
        "model": MODELS,
        "family": {"ExponentialFamily": FAMILY},
        "fitted": {name: fit(fit_data(name)) for name, (_, fit) in FITS.items()},
        "operator": {f"order {order}": mt.stein_operator(VON_MISES, order) for order in range(3)}
        | {
            "chart": mt.stein_operator(FISHER, frame="chart"),
            "polygon": mt.stein_operator(MODELS["Gaussian on a polygon"]),
            "own g": mt.stein_operator(disc, 2, g=functions.weight),
        },
        "table": {
            "groups": mt.io.read(io.StringIO(_TABLE), columns=["dec", "inc"], by="site"),
            "censored": mt.io.read(
                io.StringIO("a,b,c\n50,30,20\n60,40,<1\n10,20,70\n"), "composition", censored=True
            ),
            "dataset": mt.datasets.load("turtles"),
        },
        "result": _results(),
        "call": calls(),
    }
    return {f"{kind}/{name}": item for kind, items in kinds.items() for name, item in items.items()}
