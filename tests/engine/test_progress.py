import numpy as np
import pytest

import manifoldtests as mt

X = mt.VonMises(1, 3).sample(300_000, rng=0)
OPTIONS = {"kernel": mt.GaussianKernel(), "n_resamples": 9}


@pytest.mark.parametrize("lazy", [False, True])
def test_bars_are_drawn_when_asked_for_and_never_into_a_pipe(lazy, capsys):
    x = pytest.importorskip("dask.array").from_array(X) if lazy else X
    mt.ksd_test(x, mt.VonMises(1, 3), progress=True, **OPTIONS)
    assert "Features" in capsys.readouterr().err
    mt.ksd_test(x, mt.VonMises(1, 3), **OPTIONS)
    assert capsys.readouterr().err == ""


def test_an_interrupt_leaves_the_rest_undone():
    calls = []

    def score(x):
        calls.append(len(x))
        if calls.count(8192) == 3:
            raise KeyboardInterrupt
        return -3 * np.sin(x - 1)

    with pytest.raises(KeyboardInterrupt):
        mt.ksd_test(X, mt.Density(mt.Circle(), score=score), **OPTIONS)
    assert calls.count(8192) == 3
