import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt
from manifoldtests.evidence.draws import draws_for
from manifoldtests.evidence.parts.surprise import surprise_among
from manifoldtests.observations.hypothesis import observe_and_fit
from manifoldtests.observations.record import Recording

FISHER = mt.VonMisesFisher([0, 0, 1], 50)


def test_surprise_is_the_variable_of_the_colatitude_plot_even_beyond_the_draws():
    depths = np.array([0.1, 1.0, 3.0, 25.0]) / FISHER.kappa
    x = np.column_stack([np.sqrt(1 - (1 - depths) ** 2), 0 * depths, 1 - depths])
    rng = np.random.default_rng(0)
    hypothesis = observe_and_fit(FISHER.sample(10_000, rng), FISHER, Recording())
    surprise = surprise_among(draws_for(hypothesis, 9, rng))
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


def test_a_point_of_a_rare_wide_component_is_no_outlier():
    """One sample in 25 holds such a point, and most pools of draws hold none."""
    core, halo = mt.Gaussian(0, 1), mt.Gaussian(0, 1e6)
    model, x = mt.Mixture([core, halo], [1 - 1e-4, 1e-4]), np.append(core.sample(399, 0), 100.0)
    tails = [mt.ksd_test(x, model, n_resamples=99, rng=seed).parts["tails"] for seed in range(5)]
    assert min(tails) > 0.01 and mt.ksd_test(x, core, n_resamples=99, rng=0).parts["tails"] == 0.01
