import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import manifoldtests as mt
from manifoldtests.plotting.axes import PANEL
from manifoldtests.plotting.views import views_of
from tests.catalogue import MAKERS

CASES = {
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
QUICK = {"n_resamples": 199, "rng": 0}


def criticism_for(make):
    x = np.concatenate([make(1.0).sample(170, rng=0), make(30.0).sample(80, rng=0)])
    return mt.criticize(x, make(1.0), n_locations=3, **QUICK)


def rendered(result, **options):
    figure = Figure(PANEL, layout="constrained")
    ax = result.plot(figure.add_subplot(), **options)
    figure.savefig(io.BytesIO(), dpi=30)
    assert ax in figure.axes
    return ax


def key_of(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def texts_of(ax):
    return {text.get_text() for text in ax.findobj(Text)}


def named(ax, gid):
    return ax.findobj(lambda artist: artist.get_gid() == gid)


@pytest.mark.parametrize("make", CASES.values(), ids=CASES)
def test_each_view_numbers_and_outlines_what_is_significant_within_a_column(make):
    found = criticism_for(make)
    numbers = {str(j + 1) for j in np.flatnonzero(found.significant)}
    for view in set(views_of(found.model.space)) - {"quantiles", "clock", "year", "wind-rose"}:
        ax = rendered(found, view=view)
        written = {text.get_text() for panel in (ax, *ax.child_axes) for text in panel.texts}
        assert written & {"1", "2", "3"} == numbers, view
        assert "significant excess" in key_of(ax) and named(ax, "outline"), view
        assert "n = 250" in ax.get_title() and "p =" not in ax.get_title()
        assert ax.figure.get_tightbbox().width < 1.06 * PANEL[0], view


def test_only_the_strongest_is_shown_when_nothing_is_significant():
    model = mt.Uniform(mt.Disc())
    found = mt.criticize(model.sample(100, rng=0), model, alpha=0.005, **QUICK)
    ax = rendered(found)
    assert [text.get_text() for text in ax.texts] == ["1"]
    assert key_of(ax) == ["data", "not significant"] and "no location" in ax.get_title()
    assert rendered(replace(found, _title="$p = 0.2")).get_title() == "$p = 0.2"


def test_a_new_figure_has_the_quantile_plot_unless_the_model_is_flat():
    plt.switch_backend("Agg")
    x = mt.datasets.load("polar").points
    curved, flat = (
        mt.criticize(x, m, **QUICK) for m in (mt.VonMisesFisher, mt.Uniform(mt.Sphere(2)))
    )
    try:
        ax = curved.plot()
        assert "n = 50" in ax.get_title() and "Tails" in ax.figure.axes[1].get_title()
        assert len(flat.plot().figure.axes) == 1
        with pytest.raises(ValueError, match="no quantile plot"):
            flat.plot(view="quantiles")
        with pytest.raises(ValueError, match="view takes centred, net, globe"):
            flat.plot(view="clock")
    finally:
        plt.close("all")


@pytest.mark.parametrize(("kappa", "is_globe"), [(0.3, True), (4, False)])
def test_the_globe_is_for_data_that_fill_it(kappa, is_globe):
    x = mt.VonMisesFisher([1, 0, -1], kappa).sample(200, rng=0)
    ax = rendered(mt.criticize(x, mt.VonMisesFisher, **QUICK))
    assert (np.ptp(ax.get_xlim()) > 1.2 * np.ptp(ax.get_ylim())) == is_globe


def test_a_geographic_map_is_in_true_proportions():
    model = mt.Uniform(mt.Polygon([[0, 59], [4, 59], [4, 61], [0, 61]], geographic=True))
    ax = rendered(mt.criticize(model.sample(60, rng=0), model, **QUICK))
    assert ax.get_aspect() == pytest.approx(2) and ax.get_ylabel() == "latitude (°)"


def test_a_test_plots_its_null_distribution():
    result = mt.ksd_test(
        MAKERS["vMF"](1.0).sample(30, rng=0), mt.VonMisesFisher, n_resamples=99, rng=0
    )
    ax = rendered(result)
    assert sum(bar.get_height() for bar in ax.patches) == 99
    assert ax.lines[0].get_xdata()[0] == result.statistic
