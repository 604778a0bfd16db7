"""The fits, against other code and published values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import manifoldtests as mt

RNG = np.random.default_rng(0)
DEPTH, KIND = RNG.uniform(10, 100, 150), RNG.choice(["mud", "sand", "silt"], 150)
TABLE = pd.DataFrame({"depth": DEPTH, "kind": KIND})
DESIGN = np.column_stack([np.ones(150), DEPTH, KIND == "sand", KIND == "silt"])
PARTS = mt.PerRow(mt.Dirichlet, np.exp(1 + np.outer(DEPTH / 100, [1, 2, -0.5]))).sample(rng=1)


def test_the_dirichlet_fit_is_the_maximum_of_scipys_likelihood():
    fit = mt.Regression.fit(PARTS, mt.Dirichlet, covariates=TABLE)
    assert fit.terms == ("intercept", "depth", "kind=sand", "kind=silt")

    def likelihood(coefficients):
        alpha = np.exp(DESIGN @ coefficients.reshape(4, 3))
        return sum(map(stats.dirichlet.logpdf, PARTS, alpha))

    assert fit.log_likelihood == pytest.approx(likelihood(fit.coefficients))
    for step in np.diag(0.05 * fit.standard_errors.ravel()):
        assert (
            max(likelihood(fit.coefficients.ravel() + s * step) for s in (1, -1))
            < fit.log_likelihood
        )


def test_the_logistic_normal_fit_is_least_squares_on_log_ratios():
    fit = mt.Regression.fit(PARTS, mt.LogisticNormal, DEPTH)
    line = stats.linregress(DEPTH, np.log(PARTS[:, 0] / PARTS[:, 2]))
    assert np.allclose(fit.coefficients[:, 0], [line.intercept, line.slope])
    assert fit.standard_errors[1, 0] == pytest.approx(line.stderr * np.sqrt(148 / 150))
    singles = (mt.LogisticNormal(mean, fit._link.cov) for mean in fit.predict().parameters["mean"])
    logs = [
        one.log_density(x)[0] - one._log_constant()
        for one, x in zip(singles, PARTS[:, None], strict=True)
    ]
    assert fit.log_likelihood == pytest.approx(sum(logs))


@pytest.mark.parametrize("slope", [0.01, 0.12])
def test_the_von_mises_fit_finds_slow_turns_and_whole_ones(slope):
    x = mt.PerRow(mt.VonMises, (1 + slope * DEPTH) % (2 * np.pi), 6).sample(rng=2)
    fit = mt.Regression.fit(x, mt.VonMises, DEPTH)

    def loss(t):
        return -stats.vonmises.logpdf(x, t[2], t[0] + t[1] * DEPTH / 100).sum()

    best = optimize.minimize(loss, [1, 100 * slope, 6])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert np.allclose(fit.coefficients, best.x[:2] / [1, 100], rtol=1e-3)
    assert np.allclose(
        fit.standard_errors, np.sqrt(np.diag(best.hess_inv))[:2] / [1, 100], rtol=0.15
    )


def test_the_fit_on_the_sphere_follows_a_great_circle():
    t = 0.04 * (DEPTH - DEPTH.mean())
    x = mt.PerRow(mt.VonMisesFisher, np.column_stack([np.cos(t), 0 * t, np.sin(t)]), 80).sample(
        rng=3
    )
    fit = mt.Regression.fit(x, mt.VonMisesFisher, {"depth": DEPTH})
    assert np.all(np.abs(fit.coefficients[0, 1:]) < 4 * fit.standard_errors[0, 1:])
    assert np.all(np.abs(fit.coefficients[1] - [0, 0, 0.04]) < 4 * fit.standard_errors[1])
    given = fit.predict().parameters
    logs = [
        stats.vonmises_fisher.logpdf(y, mu, given["kappa"])
        for y, mu in zip(x, given["mu"], strict=True)
    ]
    assert fit.log_likelihood == pytest.approx(sum(logs))


@pytest.mark.parametrize("family", [mt.Dirichlet, mt.LogisticNormal])
def test_the_order_of_the_parts_has_no_say(family):
    fits = [(x, mt.Regression.fit(x, family, DEPTH)) for x in (PARTS, PARTS[:, [2, 0, 1]])]
    first, second = (mt.ksd_test(x, fit, n_resamples=199, rng=0) for x, fit in fits)
    assert fits[0][1].log_likelihood == pytest.approx(fits[1][1].log_likelihood)
    assert first.pvalue == pytest.approx(second.pvalue, abs=0.011)


def test_arctic_lake_agrees_with_dirichletreg(data_folder):
    table = pd.read_csv(data_folder / "simplex_arctic_lake.csv").assign(square=lambda t: t.depth**2)
    x = table[["sand", "silt", "clay"]].apply(lambda row: row / row.sum(), axis=1)
    for names, published in ((["depth"], 101.37), (["depth", "square"], 109.00)):
        fit = mt.Regression.fit(x, mt.Dirichlet, table[names])
        assert fit.log_likelihood == pytest.approx(published, abs=0.005)


def test_other_rows_are_predicted_and_the_same_rows_must_keep_their_order():
    fit = pickle.loads(pickle.dumps(mt.Regression.fit(PARTS[:100], mt.Dirichlet, TABLE[:100])))
    result = mt.ksd_test(PARTS[100:], fit, covariates=TABLE[100:], n_resamples=19)
    assert [note.code for note in result.cautions] == ["fitted_to_other_data"]
    with pytest.raises(ValueError, match="Give these rows' covariates"):
        mt.ksd_test(PARTS[100:], fit)
    with pytest.raises(ValueError, match="another order"):
        mt.ksd_test(PARTS[99::-1], fit)


def test_standard_errors_allow_for_the_tests_clusters():
    x, depth = np.repeat(PARTS[:40], 4, axis=0), np.repeat(DEPTH[:40], 4)
    fit = mt.Regression.fit(x, mt.Dirichlet, depth)
    tested = mt.ksd_test(x, fit, clusters=np.arange(160) // 4, n_resamples=19).model
    assert np.median(tested.standard_errors / fit.standard_errors) == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (DEPTH[:-1], r"shape \(149,\).* of the 150"),
        (TABLE.assign(depth=TABLE.depth.mask(TABLE.index == 7)), "depth is missing.* row 7 "),
        (
            TABLE.assign(kind=TABLE.kind.mask(TABLE.index == 3).astype("category")),
            "kind is missing in row 3 ",
        ),
        (TABLE.assign(feet=DEPTH * 3.28), "depth, feet are collinear"),
        (TABLE.assign(one=1), "one is the same in all rows"),
        ({"kind": ["rare", *KIND[1:]]}, "one point alone in row 0 "),
        ({"depth": DEPTH.astype(str)}, "If it holds numbers, convert it"),
    ],
)
def test_bad_covariates_name_their_cause_and_rows(covariates, message):
    with pytest.raises(ValueError, match=message):
        mt.Regression.fit(PARTS, mt.Dirichlet, covariates)


def test_a_flat_regressions_limits_are_those_of_least_squares_in_any_units():
    y = np.random.default_rng(0).normal(size=(15, 2)) * [1e4, 1e-4]
    found = mt.Regression.fit(y, mt.Gaussian, {"latitude": DEPTH[:15]}).estimates()
    for column, name in zip(y.T, ("x 1", "x 2"), strict=True):
        line = stats.linregress(DEPTH[:15], column)
        limits = line.slope + line.stderr * stats.t.ppf([0.025, 0.975], 13)
        assert found[name]["latitude_limits"] == pytest.approx(limits)


def test_a_coefficient_that_rests_on_one_cluster_has_no_standard_error():
    sites = np.arange(150) // 10
    fit = mt.Regression.fit(PARTS, mt.Dirichlet, sites == 0)
    result = mt.ksd_test(PARTS, fit, clusters=sites, n_resamples=19)
    assert np.isnan(result.model.standard_errors).all() and "one cluster alone" in repr(result)


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: t.tz_localize("Asia/Tokyo"),
        lambda t: t.date,
        lambda t: t.to_period("D"),
    ],
)
def test_times_count_in_days(convert):
    days = convert(pd.date_range("2020-01-01", periods=150))
    fits = [mt.Regression.fit(PARTS, mt.LogisticNormal, {"day": z}) for z in (days, np.arange(150))]
    assert np.allclose(fits[0].coefficients[1], fits[1].coefficients[1])
