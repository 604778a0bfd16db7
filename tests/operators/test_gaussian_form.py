import numpy as np
import pytest
from numpy.testing import assert_allclose

import manifoldtests as mt
from manifoldtests.kernels.bandwidths import BandwidthRule
from tests.catalogue import MODELS

NAMES = ["von Mises", "vMF", "sine model", "Dirichlet", "Gaussian on a disc"]


@pytest.mark.parametrize("model", [*map(MODELS.get, NAMES), mt.VonMises(1, 1e8)], ids=repr)
def test_it_equals_the_general_formula(model):
    samples = np.stack([model.sample(30, rng=seed) for seed in (0, 1)])
    sites = mt.stein_operator(model)._sites(samples, BandwidthRule(mt.GaussianKernel()))
    general = next(sites.kernel_tiles(sites))
    assert sites._gaussian_form is not None
    fast = sites._gaussian_form.tile(sites._gaussian_form)
    assert_allclose(fast, general, atol=1e-12 * np.abs(general).max())
