"""The command draws a file as its field does."""

import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import manifoldtests as mt
from manifoldtests.cli import outputs
from manifoldtests.cli.app import app
from tests.plotting.test_views import key_of, texts_of

ANGLES = mt.VonMises(1.0, 3).sample(80, rng=0) % (2 * np.pi)
DIRECTIONS = mt.io.from_points(mt.VonMisesFisher([1, 0, 1], 30).sample(40, rng=0), "dec-inc")


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Run the command on some values, and return its figure's axes, or its error."""
    monkeypatch.chdir(tmp_path)

    def run(values, line, verb="test in.txt"):
        figures = []
        monkeypatch.setattr(outputs, "save_figure", lambda figure, _: figures.append(figure))
        np.savetxt("in.txt", values)
        outcome = CliRunner().invoke(
            app, shlex.split(f"{verb} {line} --n-resamples 39 --seed 0"), catch_exceptions=False
        )
        return figures[0].axes if figures else outcome.stderr

    return run


@pytest.mark.parametrize(
    ("turn", "options", "labels"),
    [
        (24, "--as hours", {"00:00", "06:00", "21:00", "share per hour"}),
        (365, "--as dates", {"Jan", "Dec"}),
        (360, "--as compass", {"N", "SW", "10%"}),
        (1, "--period 1", {"0", "0.25"}),
        (24, "--as hours --view histogram", {"06:00"}),
    ],
)
def test_a_dial_is_labelled_in_the_files_unit(drawn, turn, options, labels):
    ax, tails = drawn(ANGLES * turn / (2 * np.pi), f"{options} --model von-mises --plot a.png")
    assert labels <= texts_of(ax) and "Tails" in tails.get_title()
    assert ax.name != "polar" or (ax.get_theta_direction(), ax.get_theta_offset()) == (
        -1,
        np.pi / 2,
    )


@pytest.mark.parametrize("options", ["--as compass --axial", "--period 180"])
def test_axial_angles_are_drawn_undoubled_with_both_ends(drawn, options):
    ax, _ = drawn(np.degrees(ANGLES) / 2, f"{options} --model von-mises --plot a.png")
    middles, shares = np.array([(b.get_center()[0], b.get_height() ** 2) for b in ax.patches]).T
    assert shares.sum() == pytest.approx(2)
    mean = np.angle(shares @ np.exp(2j * middles)) / 2
    assert mean == pytest.approx(np.angle(np.exp(1j * ANGLES).sum()) / 2, abs=0.03)
    angles, radii = ax.lines[0].get_data()
    assert angles[radii.argmax()] % np.pi == pytest.approx(mean, abs=0.03)


def test_dec_inc_gets_a_net_unless_another_view_is_asked_for(drawn):
    line = "--as dec-inc --model vmf --plot a.png"
    assert set("NESW") <= texts_of(drawn(DIRECTIONS, line)[0])
    assert "N" not in texts_of(drawn(DIRECTIONS, f"{line} --view centred")[0])
    (tails,) = drawn(DIRECTIONS, f"{line} --view quantiles")
    assert "n = 40" in tails.get_title()


def test_two_samples_get_the_same_views(drawn):
    np.savetxt("_$b$.txt", DIRECTIONS[20:])
    (ax,) = drawn(DIRECTIONS[:20], "--as dec-inc --plot a.png", "compare in.txt _$b$.txt")
    assert key_of(ax)[:2] == ["in.txt, down", "_$b$.txt, down"]
    assert not any(text.get_parse_math() for text in ax.get_legend().texts)


def test_a_view_that_cannot_be_drawn_is_refused(drawn):
    line = "--as dec-inc --model vmf --view"
    assert "--view takes centred, net" in drawn(DIRECTIONS, f"{line} clock --plot a.png")
    assert "--plot" in drawn(DIRECTIONS, f"{line} net")
