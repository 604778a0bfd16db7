"""Directions with a hidden cluster: the test rejects, and the map shows where."""

import matplotlib.pyplot as plt
import numpy as np

import manifoldtests as mt

rng = np.random.default_rng(0)
truth = mt.Mixture(
    [mt.VonMisesFisher([1, 0, 1], 2), mt.VonMisesFisher([0, -1, 0], 80)], [0.94, 0.06]
)
x = truth.sample(500, rng)

print(mt.ksd_test(x, mt.VonMisesFisher, rng=rng))
misfit = mt.criticize(x, mt.VonMisesFisher, rng=rng)
print(misfit)
misfit.plot()
plt.show()
