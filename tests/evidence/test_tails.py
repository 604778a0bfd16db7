import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import manifoldtests as mt
from manifoldtests.evidence.parts.tails import _surprise, tail_check
from manifoldtests.models.draws import exact_sampler
from tests.catalogue import MODELS, refit

FISHER = mt.VonMisesFisher([0, 0, 1], 50)


def test_surprise_is_the_variable_of_the_colatitude_plot_even_beyond_the_draws():
    depths = np.array([0.1, 1.0, 3.0, 25.0]) / FISHER.kappa
    x = np.column_stack([np.sqrt(1 - (1 - depths) ** 2), 0 * depths, 1 - depths])
    draws = np.sort(FISHER.log_density(FISHER.sample(100_000, rng=0)))
    assert_allclose(_surprise(FISHER.log_density(x), draws), FISHER.kappa * depths, rtol=0.15)


@pytest.mark.parametrize("name", ["von Mises", "vMF", "Dirichlet"])
def test_its_own_p_values_are_uniform_after_a_fit(name):
    def pvalue(rng):
        x = MODELS[name].sample(150, rng)
        model = refit(MODELS[name], x)
        values = tail_check(x, model, exact_sampler(model), 199, rng)
        return np.mean(values >= values[0])

    pvalues = [pvalue(np.random.default_rng(seed)) for seed in range(200)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001


@pytest.mark.parametrize("method", ["exact", "low_rank"])
def test_one_wild_outlier_rejects(method):
    x = np.vstack([FISHER.sample(300, rng=0), [1, 0, 0]])
    result = mt.ksd_test(x, mt.VonMisesFisher, method=method, rng=1)
    assert result.pvalue < 0.01 and "comes from a check of the tails" in result.notes[-1]
    assert any("number 301 " in note for note in result.notes)


def test_a_flat_density_has_no_tails():
    flat = mt.VonMisesFisher([0, 0, 1], 0)
    assert (
        tail_check(flat.sample(30, 0), flat, exact_sampler(flat), 9, np.random.default_rng(0))
        is None
    )
