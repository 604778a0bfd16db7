import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt
from manifoldtests.evidence.parts.surprise import surprise_among

FISHER = mt.VonMisesFisher([0, 0, 1], 50)


def test_surprise_is_the_variable_of_the_colatitude_plot_even_beyond_the_draws():
    depths = np.array([0.1, 1.0, 3.0, 25.0]) / FISHER.kappa
    x = np.column_stack([np.sqrt(1 - (1 - depths) ** 2), 0 * depths, 1 - depths])
    surprise = surprise_among(FISHER.log_density(FISHER.sample(100_000, rng=0)))
    assert_allclose(surprise(FISHER.log_density(x)), FISHER.kappa * depths, rtol=0.15)


@pytest.mark.parametrize("method", ["exact", "low_rank"])
def test_one_wild_outlier_rejects(method):
    x = np.vstack([FISHER.sample(300, rng=0), [1, 0, 0]])
    result = mt.ksd_test(x, mt.VonMisesFisher, method=method, rng=1)
    assert result.pvalue < 0.01 and result.parts["tails"] == 0.001
    assert any("number 301 " in note for note in result.notes)


def test_a_flat_density_has_no_tails():
    flat = mt.VonMisesFisher([0, 0, 1], 0)
    assert "tails" not in mt.ksd_test(flat.sample(30, 0), flat, n_resamples=9, rng=0).parts
