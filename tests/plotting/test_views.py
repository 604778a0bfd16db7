import io

import numpy as np
import pytest
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

import manifoldtests as mt
from tests.catalogue import MAKERS

VIEWS = {
    name: MAKERS[name]
    for name in (
        "von Mises",
        "sine model",
        "vMF",
        "Kent on a cap",
        "matrix Fisher",
        "matrix Fisher on SO(2)",
        "Dirichlet",
        "Gaussian",
        "Gaussian on a polygon",
        "Watson girdle",
    )
} | {
    "tight angles": lambda c: mt.VonMises(3.1, 900 * c),
    "tight directions": lambda c: mt.VonMisesFisher([0, 0, -1], 1e6 * c),
    "tight composition": lambda c: mt.Dirichlet(c * np.array([500, 200, 100])),
    "two parts": lambda c: mt.Dirichlet([2 * c, 3 * c]),
    "half-line": lambda c: mt.Gaussian(0.5, 1 / c, mt.Box(0, np.inf)),
    "half-plane": lambda c: mt.Gaussian(
        [0, 0], np.eye(2) / c, mt.Box([0, -np.inf], [np.inf, np.inf])
    ),
}


def criticism_for(make):
    x = np.concatenate([make(1.0).sample(170, rng=0), make(30.0).sample(80, rng=0)])
    return mt.criticize(x, make(1.0), n_locations=3, n_resamples=199, rng=0)


def rendered(result):
    figure = Figure(layout="constrained")
    ax = result.plot(figure.add_subplot())
    figure.savefig(io.BytesIO(), dpi=30)
    assert ax in figure.axes
    return next((panel for panel in (ax, *ax.child_axes) if panel.get_title()), ax)


@pytest.mark.parametrize("make", VIEWS.values(), ids=VIEWS)
def test_each_view_numbers_the_locations_and_keys_what_is_significant(make):
    found = criticism_for(make)
    ax = rendered(found)
    assert {"1", "2", "3"} <= {text.get_text() for text in ax.texts}
    assert f"p = {found.pvalue:.3g}" in ax.get_title()
    assert "significant excess" in [text.get_text() for text in ax.get_legend().texts]


def test_nothing_is_outlined_when_nothing_is_significant():
    model = mt.Uniform(mt.Disc())
    found = mt.criticize(model.sample(100, rng=0), model, alpha=0.001, rng=0)
    assert not found.significant.any()
    assert all(item.filled for item in rendered(found).collections if isinstance(item, ContourSet))


def test_a_test_plots_its_null_distribution():
    result = mt.ksd_test(
        MAKERS["vMF"](1.0).sample(30, rng=0), mt.VonMisesFisher, n_resamples=99, rng=0
    )
    ax = rendered(result)
    assert sum(bar.get_height() for bar in ax.patches) == 99
    assert ax.lines[0].get_xdata()[0] == result.statistic
