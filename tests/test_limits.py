import numpy as np
import pytest

import manifoldtests as mt

ANGLES = mt.VonMises(0, 2).sample(1900, 0)


@pytest.mark.parametrize(
    "test",
    [
        lambda **options: mt.ksd_test(ANGLES, mt.VonMises, **options),
        lambda **options: mt.criticize(ANGLES, mt.VonMises, **options),
        lambda **options: mt.mmd_test(ANGLES, ANGLES, **options),
        lambda **options: mt.hsic_test(ANGLES, ANGLES, **options),
        lambda **options: mt.survival.ksd_test(ANGLES + 7, None, "weibull", **options),
    ],
)
def test_a_billion_resamples_are_refused(test):
    with pytest.raises(ValueError, match="at most 10,000,000"):
        test(n_resamples=10**9)


def test_what_would_not_fit_in_memory_is_refused():
    long = np.eye(5, 100_000)
    for x, model, options in (
        (ANGLES, mt.VonMises, {"n_resamples": 10**7}),
        (long, mt.VonMisesFisher, {}),
        (np.eye(5, 12_000), mt.VonMisesFisher, {}),
        (mt.Sphere(11_999).sample_uniform(30, rng=0), mt.SphericalCauchy, {}),
        (np.tile(np.eye(300), (5, 1, 1)), mt.Uniform, {}),
    ):
        with pytest.raises(ValueError, match="the limit is 4 GB"):
            mt.ksd_test(x, model, **options)
