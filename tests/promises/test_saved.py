"""What a release saved still opens and works, and its JSON keeps its shape."""

import json
import pickle
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pytest

import manifoldtests as mt
from tests.promises.describe import answers, plain
from tests.promises.programs import run_command
from tests.promises.releases import RELEASES, stored
from tests.promises.specimens import FITS


def saved(*kinds):
    cases = []
    for release in RELEASES:
        with zipfile.ZipFile(release / "pickles.zip") as archive:
            names = [n.removesuffix(".json") for n in archive.namelist() if n.endswith(".json")]
        cases += [
            pytest.param(release, name, id=f"{release.name}-{name}")
            for name in names
            if name.split("/")[0] in kinds
        ]
    assert cases
    return pytest.mark.parametrize(("release", "name"), cases)


def load(release, name):
    if name.startswith("geomstats/"):
        pytest.importorskip("geomstats")
    with zipfile.ZipFile(release / "pickles.zip") as archive:
        content, expected = archive.read(f"{name}.pickle"), archive.read(f"{name}.json")
    return pickle.loads(content), json.loads(expected)


def assert_holds(now, then, where=""):
    """Every stored key is there, with its stored value."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key}"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-6, abs=1e-10), where
    else:
        assert now == then, where


def assert_same_shape(now, then, where=""):
    """Every stored key is there, with its stored type. A null had no type to keep."""
    assert then is None or type(now) is type(then), where
    if isinstance(then, dict):
        assert now.get("schema_version") == then.get("schema_version"), where
        for key, value in then.items():
            assert key in now, f"{where}.{key}"
            assert_same_shape(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        # The number of notes or of locations may change.
        for index, pair in enumerate(zip(now, then, strict=False)):
            assert_same_shape(*pair, f"{where}[{index}]")


@saved("space", "geomstats", "kernel", "model", "family", "fitted", "operator", "table", "result")
def test_a_pickle_gives_the_stored_values_and_pickles_again(release, name):
    opened, expected = load(release, name)
    for item in (opened, pickle.loads(pickle.dumps(opened))):
        assert repr(item)
        assert_holds(plain(item), expected["attributes"])
        now = answers(item, expected["answers"], expected.get("points", []))
        assert_holds(now, expected["answers"])
        if "to_dict" in expected:
            assert_holds(json.loads(json.dumps(item.to_dict())), expected["to_dict"])


@saved("result")
def test_a_result_prints_and_draws(release, name):
    result, expected = load(release, name)
    text = "".join(repr(result).split())
    for part in (f"{result.pvalue:.3g}", *expected["to_dict"]["notes"]):
        assert "".join(part.split()) in text
    plt.switch_backend("Agg")
    try:
        if result.null_distribution is None and not hasattr(result, "witness"):
            with pytest.raises(ValueError, match="formula"):
                result.plot()
        else:
            ax = result.plot()
            assert any(panel.has_data() for panel in (ax, *ax.child_axes))
    finally:
        plt.close("all")


@saved("fitted")
def test_a_fitted_model_is_tested_as_a_fresh_fit_is(release, name):
    model, expected = load(release, name)
    x, (_, fit) = np.array(expected["data"]), FITS[name.split("/")[1]]
    if isinstance(model, mt.KernelDensity):
        with pytest.raises(ValueError, match="these very points"):
            mt.ksd_test(x, model)
        return
    # So few points are simulated and refitted, which takes the stored estimator and its options.
    old, new = (mt.ksd_test(x, each, n_resamples=4, rng=0) for each in (model, fit(x)))
    assert old.notes == new.notes
    assert old.statistic == pytest.approx(new.statistic, rel=1e-3)
    assert old.null_distribution == pytest.approx(new.null_distribution, rel=1e-3)


@saved("family")
def test_a_family_can_be_fitted(release, name):
    family, _ = load(release, name)
    x = family.space.sample_uniform(50, rng=0)
    assert np.isfinite(family.fit(x).log_density(x)).all()


@saved("kernel")
def test_a_kernel_tells_samples_apart(release, name):
    kernel, _ = load(release, name)
    x, y = (mt.VonMises(mu, 4).sample(40, rng=mu) for mu in (1, 3))
    result = mt.mmd_test(x, y, space=mt.Circle(), kernel=kernel, n_resamples=39, rng=0)
    assert result.pvalue <= 0.05


@saved("call")
def test_a_pickled_call_runs_and_its_json_keeps_its_shape(release, name):
    call, expected = load(release, name)
    result = pickle.loads(pickle.dumps(call))()
    assert 0 <= result.pvalue <= 1
    assert_same_shape(json.loads(json.dumps(result.to_dict())), expected["to_dict"])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        pytest.param(line, expected, id=f"{release.name}-{line}")
        for release in RELEASES
        for line, expected in stored(release, "commands.json").items()
    ],
)
def test_the_json_of_a_command_keeps_its_shape(line, expected):
    now, then = json.loads(run_command(line, expected["stdin"])), expected["json"]
    assert now
    assert_same_shape(now, then)
