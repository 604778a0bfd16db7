import numpy as np
import pandas as pd
import pytest
from scipy import stats

import manifoldtests as mt
from tests.survival.test_goodness_of_fit import censored

lifelines = pytest.importorskip("lifelines")


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    dose, site = rng.normal(size=80), rng.integers(2, size=80)
    times, events = censored(stats.expon(np.zeros(80), np.exp(dose)), 80, rng)
    return pd.DataFrame({"time": times, "event": events, "dose": dose, "site": site})


def cox(frame, penalizer=0.0, **options):
    return lifelines.CoxPHFitter(penalizer=penalizer).fit(frame, "time", "event", **options)


def run(frame, model, **options):
    options = {"covariates": frame, "n_resamples": 99, "rng": 0} | options
    return mt.survival.ksd_test(frame["time"], frame["event"], model, **options)


def codes(result):
    return [note.code for note in result.cautions]


def test_a_penalty_is_refused_where_it_moves_the_fit_to_these_subjects(frame):
    for model in (
        cox(frame, 0.1),
        cox(frame, np.array([0.1, 0.0])),
        cox(frame, 0.1, strata="site"),
        lifelines.WeibullAFTFitter(penalizer=0.1).fit(frame, "time", "event"),
    ):
        with pytest.raises(ValueError, match="penalizer=0"):
            run(frame, model)
    assert run(frame, cox(frame, 1e-5)).pvalue == run(frame, cox(frame)).pvalue
    assert codes(run(frame[40:], cox(frame[:40], 0.1))) == ["fitted_to_other_data"]


def test_a_fit_that_is_not_the_best_for_these_rows_gets_a_caution(frame):
    model = cox(frame)
    assert codes(run(frame, model)) == []
    assert codes(run(frame, model, covariates=frame[::-1])) == ["fit_in_doubt"]
    assert codes(run(frame.assign(event=1 - frame["event"]), model)) == ["fitted_to_other_data"]
    assert codes(run(frame, cox(frame, cluster_col="site"))) == ["looks_dependent"]


def test_a_regression_model_up_to_a_factor(frame):
    model = cox(frame)
    assert run(frame, model, operator="proportional").pvalue == run(frame, model).pvalue
    assert "fitted_factor" in [n.code for n in run(frame[9:], model, operator="proportional").notes]


def test_unsuited_models_are_refused(frame):
    for model, message in (
        (cox(frame.assign(entry=frame["time"] / 3), entry_col="entry"), "entry times"),
        (lifelines.AalenAdditiveFitter(), "can fall or be negative"),
        (lifelines.CoxTimeVaryingFitter(), "rows are intervals"),
        (lifelines.CoxPHFitter(), "must be a fitted"),
    ):
        with pytest.raises(ValueError, match=message):
            run(frame, model)


@pytest.mark.parametrize("options", [{}, {"formula": "dose + site"}, {"strata": "site"}])
def test_bad_covariates_are_explained(frame, options):
    model = cox(frame, **options)
    with pytest.raises(TypeError, match="must be a pandas DataFrame"):
        run(frame, model, covariates=frame.to_numpy())
    with pytest.raises(ValueError, match="must have the columns"):
        run(frame, model, covariates=frame.drop(columns="site"))
    with pytest.raises(ValueError, match="missing or infinite in row 3"):
        run(frame, model, covariates=frame.assign(site=frame["site"].mask(frame.index == 3)))


def test_a_fitter_is_known_by_its_bases_and_not_its_name(frame):
    class Coxian(lifelines.fitters.ParametricUnivariateFitter):
        _fitted_parameter_names = ["scale_"]  # noqa: RUF012

        def _cumulative_hazard(self, params, times):
            return times / params[0]

    class Mine(lifelines.CoxPHFitter):
        pass

    result = run(frame, Coxian().fit(frame["time"], frame["event"]), covariates=None)
    assert result.pvalue == run(frame, "exponential", covariates=None, null="wild").pvalue
    stratified = Mine().fit(frame, "time", "event", strata="site")
    assert codes(run(frame, stratified)) == ["fit_not_allowed_for"]
