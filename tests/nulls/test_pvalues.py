import numpy as np
import pytest
from scipy import stats

import manifoldtests as mt
from manifoldtests.nulls.pvalues import approximate_z, resampled_pvalue
from tests.catalogue import MODELS


def test_one_statistic_gives_hits_plus_one_over_resamples_plus_one():
    resampled = np.arange(1.0, 10)
    assert resampled_pvalue(7.0, resampled) == 4 / 10
    assert resampled_pvalue(99.0, resampled) == 1 / 10


def test_the_combination_ranks_exchangeable_columns_without_ties():
    table = np.random.default_rng(0).chisquare(2, size=(5, 40))
    weights = np.array([1, 1, 2, 2, 1.5])
    pvalues = [resampled_pvalue(table[:, i], np.delete(table, i, 1), weights) for i in range(40)]
    assert sorted(pvalues) == pytest.approx(np.arange(1, 41) / 40)


def test_nan_never_becomes_a_pvalue():
    with pytest.raises(ValueError, match="not finite"):
        resampled_pvalue(np.nan, np.ones(9))


def test_the_spectral_null_is_the_chi_square_weighted_by_eigenvalues():
    model, kernel = MODELS["vMF"], mt.GaussianKernel(0.7)
    x = model.sample(80, rng=0)
    result = mt.ksd_test(x, model, kernel=kernel, null="spectral", n_resamples=4000, rng=0)
    eigenvalues = np.linalg.eigvalsh(mt.stein_operator(model).gram(x, kernel=kernel) / 80)
    expected = np.random.default_rng(1).chisquare(1, (4000, 80)) @ eigenvalues / 80
    assert stats.ks_2samp(result.null_distribution, expected).pvalue > 0.001


def test_a_resample_with_a_negative_trace_has_a_finite_score():
    assert np.isfinite(approximate_z(np.array([12.0]), np.array([-4e4]), np.array([1e10])))
