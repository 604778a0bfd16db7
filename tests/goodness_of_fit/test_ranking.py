"""rank_models."""

import json

import numpy as np
import pytest
from scipy import stats

import manifoldtests as mt

QUICK = {"n_resamples": 199, "rng": 0}


@pytest.mark.parametrize("name", ["polar", "turtles"])
def test_a_model_that_fits_is_found(name):
    data = mt.datasets.load(name)
    ranking = mt.rank_models(data.points, space=data.space, **QUICK)
    assert [row.aic for row in ranking] == sorted(row.aic for row in ranking)
    kept = [row for row in ranking if row.result.pvalue > 0.05 and not row.result.cautions]
    assert ranking.best.n_parameters == min(row.n_parameters for row in kept)
    assert repr(ranking).count("descriptive") == 1
    assert json.loads(json.dumps(ranking.to_dict()))["best"] == ranking.best.name


def test_the_likelihood_is_normalised_and_each_row_is_that_familys_own_test():
    x = mt.VonMises(1, 2).sample(80, rng=0)
    own, uniform = mt.rank_models(x, [mt.VonMises, "uniform"], **QUICK)
    likelihood = stats.vonmises.logpdf(x, own.model.kappa, own.model.mu).sum()
    assert (own.aic, own.bic) == pytest.approx(np.array([4, 2 * np.log(80)]) - 2 * likelihood)
    assert uniform.log_likelihood == pytest.approx(-80 * np.log(2 * np.pi))
    assert own.result.pvalue == mt.ksd_test(x, mt.VonMises, **QUICK).pvalue


def test_a_family_that_cannot_be_fitted_keeps_its_row():
    x = mt.VonMisesFisher([0, 0, 1], 50).sample(7, rng=0)
    ranking = mt.rank_models(x, ["vmf:3", "uniform"], **QUICK)
    assert ranking[-1].name == "vmf:3" and "Too few points" in ranking[-1].failure
    assert ranking.best is None and "None of these models fits" in repr(ranking)


def test_angles_must_name_their_space():
    with pytest.raises(ValueError, match=r"space=Circle\(\)"):
        mt.rank_models(np.linspace(0, 3, 30))
