"""Each row's draws and residuals, against the single model of that row."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import manifoldtests as mt

TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
COV = TURN * [0.09, 0.04, 0.01] @ TURN.T
PAIRS = {
    mt.VonMises: [(1, 0.5), (-2, 300)],
    mt.VonMisesFisher: [([0, 0, 1], 0.5), ([1, 2, -2], 1e6)],
    mt.Kent: [(1, 0.4, np.eye(3)), (40, 15, TURN)],
    mt.MatrixFisher: [(TURN * [1, 0.5, -0.2],), (np.diag([300, 40, 5]) @ TURN,)],
    mt.TangentGaussian: [(np.eye(3), COV / 100), (TURN, COV)],
    mt.Dirichlet: [([0.3, 2, 1],), ([400, 100, 900],)],
    mt.LogisticNormal: [([0, 1], COV[:2, :2]), ([-3, 2], 30 * COV[1:, 1:])],
    mt.Gaussian: [([0, 1e6, 3], COV), ([1, 2, 3], np.diag([1e-6, 1, 1e6]))],
}


def alternating(family, n):
    return mt.PerRow(
        family, *(np.array(pair * (n // 2)) for pair in zip(*PAIRS[family], strict=True))
    )


@pytest.mark.parametrize("family", PAIRS, ids=lambda family: family.__name__)
def test_draws_follow_each_rows_own_model(family):
    x = alternating(family, 8000).sample(rng=0)
    for row, arguments in enumerate(PAIRS[family]):
        single = family(*arguments)
        ours, theirs = x[row::2], single.sample(4000, rng=1)
        for feature in (single.log_density, lambda y: single.space.embed(y)[:, 0]):  # noqa: B023
            assert stats.ks_2samp(feature(ours), feature(theirs)).pvalue > 1e-3


def test_kent_with_two_modes_is_sampled_exactly():
    single = mt.Kent(4, 9, TURN)
    ours = mt.PerRow(mt.Kent, np.full(4000, 4), 9, TURN).sample(rng=0)
    assert (
        stats.ks_2samp((ours @ TURN)[:, 0], (single.sample(4000, rng=1) @ TURN)[:, 0]).pvalue > 1e-3
    )


@pytest.mark.parametrize("family", PAIRS, ids=lambda family: family.__name__)
def test_residuals_are_nearly_standard_normal_in_every_row(family):
    model = alternating(family, 8000)
    residuals = model._law.residuals(model.sample(rng=0), np.arange(8000))
    for own in (residuals[::2], residuals[1::2]):
        assert np.abs(own.mean(axis=0)).max() < 0.1
        assert np.abs(np.cov(own.T) - np.eye(own.shape[1])).max() < 0.2


def test_a_von_mises_residual_is_the_normal_score_of_scipys_distribution_function():
    x = np.linspace(-3, 3, 13)
    residuals = mt.PerRow(mt.VonMises, 0, 2.5)._law.residuals(x, np.arange(13))
    assert np.allclose(residuals[:, 0], stats.norm.ppf(stats.vonmises.cdf(x, 2.5)), atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mt.PerRow(mt.VonMises, np.zeros(5), np.ones(4)), "kappa has 4 rows.* has 5"),
        (lambda: mt.PerRow(mt.VonMises, [0, np.nan, 0], 1), "mu is missing.* row 1 "),
        (lambda: mt.PerRow(mt.VonMises, 0, [1, -1, 2, -3]), "kappa is negative in rows 1, 3"),
        (lambda: mt.PerRow(mt.Dirichlet, [[1, 2], [0, 1]]), "alpha is not positive in row 1"),
        (lambda: mt.PerRow(mt.VonMisesFisher, [[0, 0, 0], [0, 0, 1]], 1), "zero vector in row 0"),
        (lambda: mt.PerRow(mt.Gaussian, [0, 0], [np.eye(2), np.ones((2, 2))]), "definite in row 1"),
        (lambda: mt.PerRow(mt.TangentGaussian, [TURN, -TURN], COV), "not a rotation in row 1"),
        (
            lambda: mt.PerRow(mt.Gaussian, np.zeros((5, 2)), np.ones((5, 2))),
            r"cov has shape \(5, 2",
        ),
        (lambda: mt.PerRow(mt.VonMises, mu=0), "takes the parameters mu, kappa"),
        (lambda: mt.PerRow(mt.Watson, [0, 0, 1], 2), "use PerRow.from_draws"),
        (lambda: mt.PerRow.from_draws(mt.Sphere(2), np.ones((4, 3))), r"\(n, m, 3\)"),
        (lambda: mt.PerRow.from_draws(mt.Circle(), [[0, 1, 2], [0, np.nan, 1]]), "in row 1 "),
    ],
)
def test_bad_parameters_name_their_cause_and_rows(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
