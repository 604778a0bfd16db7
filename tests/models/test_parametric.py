"""A user's own family."""

import pickle

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.tracer import getval
from numpy.testing import assert_allclose
from scipy import special, stats

import manifoldtests as mt
from benchmarks.families import JONES_PEWSEY, KENT
from tests.catalogue import CAP, MODELS, TURN

CIRCLE, SPHERE = mt.Circle(), mt.Sphere(2)
ANGLES = mt.VonMises(1, 3).sample(80, rng=0)


def linear(x, theta):
    return anp.reshape(x, (len(x), -1)) @ theta


def von_mises(x, theta):
    return theta[1] * anp.cos(x - theta[0])


def powers(x, theta):
    return anp.log(x) @ (theta - 1)


def normalised(model, x):
    return model.log_density(x) - model._log_constant()


VON_MISES = mt.ParametricFamily(CIRCLE, von_mises, [0, 1])


@pytest.mark.parametrize(
    ("family", "truth", "error"),
    [
        (KENT, MODELS["Kent"], 1e-5),
        (VON_MISES, mt.VonMises(3.14, 1e5), 1e-5),
        (mt.ParametricFamily(SPHERE, linear, [0, 0, 0]), mt.VonMisesFisher(TURN[0], 1e4), 1e-5),
        (mt.ParametricFamily(mt.SO3(), linear, np.zeros(9)), MODELS["matrix Fisher"], 1e-3),
        (mt.ParametricFamily(mt.Simplex(3), powers, [1, 1, 1]), MODELS["Dirichlet"], 1e-4),
    ],
    ids=["Kent", "von Mises", "vMF", "matrix Fisher", "Dirichlet"],
)
def test_a_typed_density_gives_the_built_in_fit_and_constant(family, truth, error):
    x = truth.sample(100, rng=0)
    fitted = family.fit(x)
    assert fitted._fit.estimator == "maximum likelihood"
    assert_allclose(normalised(fitted, x), normalised(type(truth).fit(x), x), atol=error)


def test_a_cap_is_integrated_as_for_a_truncated_model():
    x = mt.Truncated(mt.VonMisesFisher([0, 0, 1], 4), CAP).sample(100, rng=0)
    fitted = mt.ParametricFamily(CAP, linear, [0, 0, 0]).fit(x)
    built_in = mt.Truncated.fit(x, mt.VonMisesFisher, space=CAP)
    assert_allclose(normalised(fitted, x), normalised(built_in, x), atol=0.02)


def test_a_half_line_gives_scipys_fit_and_draws():
    x = stats.gamma(2.5, scale=40).rvs(100, random_state=0)
    gamma = mt.ParametricFamily(
        mt.Box([0], [np.inf]), lambda x, t: (t[0] - 1) * anp.log(x) - x / t[1], [1, 10]
    )
    fitted, (shape, _, scale) = gamma.fit(x), stats.gamma.fit(x, floc=0)
    assert_allclose(fitted.theta, [shape, scale], rtol=1e-4)
    draws = fitted.sample(20_000, rng=0)[:, 0]
    assert stats.kstest(draws, stats.gamma(shape, scale=scale).cdf).pvalue > 0.001


def test_draws_without_a_sampler_follow_a_tight_density():
    x = mt.VonMisesFisher(TURN[0], 2000).sample(50, rng=0)
    fitted = mt.ParametricFamily(SPHERE, linear, [0, 0, 0]).fit(x)
    kappa = np.linalg.norm(fitted.theta)
    assert stats.kstest(kappa - fitted.sample(20_000, rng=0) @ fitted.theta, "expon").pvalue > 0.001


def test_a_start_at_a_false_summit_is_overtaken():
    def two_peaks(x, theta):
        return 4 * anp.cos(x - theta[0]) + 3 * anp.cos(2 * (x - theta[0]))

    x = mt.VonMises(0, 16).sample(50, rng=0)
    assert np.cos(mt.ParametricFamily(CIRCLE, two_peaks, np.pi).fit(x).theta[0]) > 0.99


def test_more_dimensions_get_score_matching_and_say_so():
    space, x = mt.Sphere(5), mt.VonMisesFisher(np.ones(6), 8).sample(120, rng=0)
    result = mt.ksd_test(x, mt.ParametricFamily(space, linear, np.zeros(6)), n_resamples=9)
    assert "by score matching" in result.notes[0]
    closed_form = np.linalg.solve(np.eye(6) - x.T @ x / len(x), 5 * x.mean(axis=0))
    assert_allclose(result.model.theta, closed_form, rtol=1e-5)


def test_the_test_and_the_map_allow_for_the_fit_and_find_a_cluster():
    x = np.append(mt.VonMises(1, 1).sample(200, rng=0), mt.VonMises(2.5, 200).sample(40, rng=1))
    x = np.random.default_rng(0).permutation(x)
    fitted = pickle.loads(pickle.dumps(JONES_PEWSEY.fit(x)))
    result = mt.ksd_test(x, fitted, n_resamples=199, rng=0)
    assert result.pvalue <= 0.01 and "by maximum likelihood" in result.notes[0]
    assert abs(mt.criticize(x, fitted, n_resamples=99, rng=0).locations[0] - 2.5) < 0.15


def test_a_mixture_is_that_of_the_built_in_family():
    x = np.append(ANGLES, mt.VonMises(-2, 30).sample(40, rng=1))
    typed, built_in = (mt.Mixture.fit(x, f, n_starts=1, rng=0) for f in (VON_MISES, mt.VonMises))
    assert_allclose(typed.log_density(x), built_in.log_density(x), atol=0.01)
    assert mt.ksd_test(x, typed, n_resamples=99, rng=0).pvalue > 0.01


def test_streamed_data_are_fitted_whole():
    x = mt.VonMises(1, 3).sample(140_000, rng=0)
    theta = mt.ksd_test(x, VON_MISES, kernel=mt.GaussianKernel(), n_resamples=9).model.theta
    built_in = mt.VonMises.fit(x)
    assert_allclose(theta, [built_in.mu, built_in.kappa], rtol=1e-5)


def test_a_sampler_is_used_only_if_it_follows_the_formula():
    def family(factor):
        return mt.ParametricFamily(
            CIRCLE, von_mises, [0, 1], lambda n, t, rng: rng.vonmises(t[0], factor * t[1], n)
        )

    fitted = family(1).fit(ANGLES)
    assert_allclose(fitted.sample(5, rng=0), np.random.default_rng(0).vonmises(*fitted.theta, 5))
    with pytest.raises(ValueError, match="do not follow log_density"):
        family(2).fit(ANGLES)


def test_parameters_that_cannot_be_told_apart_are_named():
    family = mt.ParametricFamily(CIRCLE, lambda x, t: t[1] * t[2] * anp.cos(x - t[0]), [0, 1, 1])
    with pytest.warns(UserWarning, match=r"cannot determine theta\[1\], theta\[2\]:"):
        result = mt.ksd_test(ANGLES, family, n_resamples=9)
    assert [note.code for note in result.cautions] == ["fit_in_doubt"]


def test_a_fit_that_is_stopped_by_the_familys_edge_says_so():
    def cardioid(x, theta):
        return anp.log(1 + theta[1] * anp.cos(x - theta[0]))

    x = mt.VonMises(1, 30).sample(40, rng=0)
    with pytest.warns(UserWarning, match="did not converge"):
        mt.ParametricFamily(CIRCLE, cardioid, [0, 0.5]).fit(x)


def test_a_fit_that_closes_on_one_point_is_refused():
    def peaked(x, theta):
        return -anp.log(anp.exp(theta[0]) + anp.sin(x / 2) ** 2)

    with pytest.raises(ValueError, match="closed on the point in row 0"):
        mt.ParametricFamily(CIRCLE, peaked, [0]).fit([0, 0, 0, 0, 1, 2])


def test_a_likelihood_with_no_maximum_stops_short_of_the_spike():
    x = np.append(np.linspace(-3, 3, 20), [1, 1.001, 1.01, 0.9, 1.2])
    with pytest.warns(UserWarning, match="did not converge"):
        result = mt.ksd_test(x, JONES_PEWSEY, n_resamples=99, resolution=None, rng=0)
    assert abs(result.model.theta[1]) < 5 and "fit_in_doubt" in [n.code for n in result.cautions]


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        (lambda x, t: anp.sum(t * x[:, None]), ValueError, "one number for each"),
        (lambda x, t: anp.log(t[0] * x), ValueError, "not finite in rows"),
        (lambda x, t: anp.log(t[0] + anp.cos(x - 1) - 0.001), ValueError, "NaN at"),
        (lambda x, t: t[0] * special.dawsn(x), TypeError, "autograd.numpy"),
        (lambda x, t: special.dawsn(t[0]) * anp.cos(x), TypeError, "in theta"),
        (lambda x, t: getval(t)[0] * anp.cos(x), ValueError, r"follow log_density in theta\[0\]"),
        (lambda x, t: t[0] * np.cos(getval(x)), ValueError, "follow log_density in x"),
    ],
)
def test_faulty_formulas_are_explained(formula, error, message):
    with pytest.raises(error, match=message):
        mt.ParametricFamily(CIRCLE, formula, [1]).fit(ANGLES)
