import numpy as np
import pytest
from scipy.stats import binom, skew

from manifoldtests.nulls.pvalues import standard_scores
from manifoldtests.nulls.rescaling import Rescaling


@pytest.mark.parametrize(("count", "share"), [(32, 1), (16, 0.5), (8, 0.1)])
def test_a_bootstrap_with_the_wrong_mean_and_spread_regains_its_level(count, share):
    rng, trials, hits = np.random.default_rng(0), 3000, 0
    for _ in range(trials):
        observed = 7 + 3 * rng.normal(2 * share, 1 + 0.5 * share)
        rescaling = Rescaling(rng.normal(2, 1.5, (1, count)), share)
        hits += np.sum(rescaling.apply(rng.normal(7, 3, (1, 199)), rng) >= observed) < 10
    low, high = binom.interval(0.999, trials, 0.05)
    assert low <= hits <= high


def test_the_error_of_the_moments_widens_the_null():
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((1, 32))
    scores = (scores - scores.mean()) / scores.std(ddof=1)
    variance = Rescaling(scores, 1).apply(rng.standard_normal((1, 100_000)), rng).var()
    student = (1 + 1 / 32) * 31 / 29
    assert variance == pytest.approx(student, abs=0.04)


def test_only_a_missing_upper_tail_is_replaced():
    rng = np.random.default_rng(0)
    squares = rng.chisquare(2, 5000)
    right, left = Rescaling(rng.normal(size=(2, 8)), 0).apply(np.array([squares, -squares]), rng)
    assert right == pytest.approx(squares)
    assert skew(left) == pytest.approx(0, abs=1e-9)
    assert np.array_equal(left.argsort(), (-squares).argsort())


def test_standard_scores():
    assert standard_scores(np.array([[8.0, 1, 3], [0, 0, 0]])) == pytest.approx([6, 0])
