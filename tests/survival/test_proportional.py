from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import manifoldtests as mt
from tests.survival.test_goodness_of_fit import censored

proportional = partial(mt.survival.ksd_test, operator="proportional", n_resamples=199, rng=0)
default = partial(mt.survival.ksd_test, n_resamples=199, rng=0)


@pytest.fixture(params=[30, 120], ids=["simulation", "wild"])
def data(request):
    return censored(stats.expon(), request.param, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["aml", "cgd_first"])
def test_the_published_rejections_of_a_rising_hazard(data_folder, name):
    table = pd.read_csv(data_folder / f"survival_{name}.csv")
    assert proportional(table["time"], table["status"], lambda t: t, n_resamples=999).pvalue < 0.05


def test_a_constant_hazard_at_any_scale_is_the_exponential_family(data):
    family = default(*data, "exponential")
    for model in (lambda t: 1e-200, lambda t: 1e200, stats.expon(scale=1e-30)):
        result = proportional(*data, model)
        assert result.pvalue == family.pvalue
        assert result.statistic == pytest.approx(family.statistic, rel=1e-4)
    assert f"as {family.model.rate / 1e30:.4g};" in result.notes[0]


def test_a_jumping_hazard_is_a_constant_one_on_another_clock(data):
    times, events = data
    warped = np.minimum(times, 0.3 + (times - 0.3) / 4)
    result = proportional(warped, events, lambda t: 1 + 3 * (t > 0.3))
    assert result.pvalue == pytest.approx(proportional(*data, lambda t: 1.0).pvalue, abs=0.011)
    assert not result.cautions


def test_a_family_that_has_a_factor_gains_no_other(data):
    assert proportional(*data, "weibull").pvalue == default(*data, "weibull").pvalue


def test_a_family_that_lacks_one_gets_a_caution(data):
    assert [note.code for note in proportional(*data, "lognormal").cautions] == [
        "factor_fitted_last"
    ]
