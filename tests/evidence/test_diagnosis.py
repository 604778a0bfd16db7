import numpy as np
import pytest

import manifoldtests as mt
from manifoldtests.evidence.diagnosis import kind_of_misfit
from manifoldtests.evidence.draws import draws_for
from manifoldtests.kernels.groups import groups_of
from manifoldtests.observations.hypothesis import observe_and_fit
from manifoldtests.observations.record import Recording

pytestmark = pytest.mark.filterwarnings("error")

PLANE = mt.Gaussian([0, 0], np.eye(2))
NORTH, SOUTH = (mt.VonMisesFisher([0, 0, z], 1e6) for z in (1, -1))
Z = PLANE.sample(1000, rng=0)
A, B = Z.T


def prepared(x, model):
    rng = np.random.default_rng(1)
    hypothesis = observe_and_fit(x, model, Recording(), streamed=True)
    return hypothesis, draws_for(hypothesis, 99, rng)


def kind(x, model):
    note = kind_of_misfit(*prepared(x, model))
    return note and note.code.removeprefix("misfit_")


SKEWED = np.column_stack([np.expm1(0.2 * A) / 0.2, B])
TAILED = np.vstack([3 * Z[:60], Z[60:]])
CLUSTERED = np.vstack([1 + 0.1 * Z[:80], Z[80:]])


@pytest.mark.parametrize(
    ("x", "model", "expected"),
    [
        (Z + 0.3, PLANE, "shift"),
        (Z + 1e8, PLANE, "shift"),
        (SOUTH.sample(50, rng=0), NORTH, "shift"),
        (Z * 1.4, PLANE, "wide"),
        (Z * 1e100, PLANE, "wide"),
        (Z * 1.4e100, mt.Gaussian([0, 0], 1e200 * np.eye(2)), "wide"),
        (Z / 1.4, PLANE, "narrow"),
        (Z / 1000, PLANE, "narrow"),
        (Z * [1.3, 0.75], PLANE, "oval"),
        (mt.Kent(20, 5, np.eye(3)).sample(400, rng=0), mt.VonMisesFisher, "oval"),
        (SKEWED[:, 0], mt.Gaussian, "skew"),
        (TAILED, mt.Gaussian, "tails"),
        (CLUSTERED, PLANE, "cluster"),
        (CLUSTERED, mt.Gaussian, "cluster"),
    ],
)
def test_a_misfit_of_one_kind_is_named(x, model, expected):
    assert kind(x, model) == expected


@pytest.mark.parametrize(
    "x",
    [
        1.3 * Z / np.linalg.norm(Z, axis=1, keepdims=True) + 0.3 * Z[::-1],
        np.column_stack([A, (B + 0.5 * (A**2 - 1)) / 1.5**0.5]),
        np.column_stack([np.where(np.floor(Z).sum(axis=1) % 2, -A, A), B]),
        1.5 * Z + 0.6,
        5 * Z + 100,
        Z,
    ],
    ids=["ring", "bend", "checkerboard", "shift and wide", "far and wide", "no misfit"],
)
def test_nothing_is_said_of_other_misfits(x):
    assert kind(x, PLANE) is None


def test_points_all_in_one_of_two_modes_or_islands_are_wrong_shares():
    modes = [mt.Gaussian([x, 0], np.eye(2)) for x in (0, 12)]
    assert kind(Z[:200], mt.Mixture(modes, [0.5, 0.5])) == "shares"
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    islands = mt.Uniform(mt.Polygon(square, islands=[square + 3]))
    assert kind(np.random.default_rng(0).uniform(size=(200, 2)), islands) == "shares"


def test_groups_are_found_only_where_a_valley_parts_them():
    in_a_row = Z + np.outer(np.arange(1000) % 3, [9, 9])
    ring = Z / np.linalg.norm(Z, axis=1, keepdims=True)
    assert [groups_of(mt.Euclidean(2), x).max() + 1 for x in (in_a_row, ring, Z, np.exp(Z))] == [
        3,
        1,
        1,
        1,
    ]


@pytest.mark.parametrize("dim", [2, 100])
def test_a_wild_point_is_given_by_its_number(dim):
    model = mt.VonMisesFisher(np.ones(dim + 1), 1e6)
    x = model.sample(301, rng=0)
    x[-1] *= -1
    note = kind_of_misfit(*prepared(x, model))
    assert note.code == "misfit_tails" and "number 301 of those tested" in note


def test_a_wild_point_among_streamed_rows_is_found_but_not_numbered():
    x = np.vstack([PLANE.sample(150_000, rng=0), [40, 0]])
    hypothesis, draws = prepared(x, mt.Gaussian)
    note = kind_of_misfit(hypothesis, draws)
    assert len(hypothesis.x) < hypothesis.n
    assert note.code == "misfit_tails" and "number" not in note


def test_a_wider_girdle_is_not_called_narrow():
    x = mt.Watson([0, 0, 1], -5).sample(300, rng=0)
    assert kind(x, mt.Watson([0, 0, 1], -20)) in (None, "wide")


@pytest.mark.parametrize(
    "model", [mt.Uniform(mt.SO3()), mt.Uniform(mt.Disc()), mt.Dirichlet([0.01] * 3), NORTH]
)
def test_six_points_from_an_awkward_model_get_no_sentence(model):
    assert kind(model.sample(6, rng=0), model) is None
