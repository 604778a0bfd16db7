"""Orientations from a sensor that sometimes slips by 40°."""

import matplotlib.pyplot as plt
from scipy.spatial.transform import Rotation

import manifoldtests as mt

rest = Rotation.from_euler("ZYX", [30, 20, 0], degrees=True)
slipped = rest * Rotation.from_euler("X", 40, degrees=True)
parts = [mt.MatrixFisher(8 * rest.as_matrix()), mt.MatrixFisher(150 * slipped.as_matrix())]
x = mt.Mixture(parts, [0.92, 0.08]).sample(400, rng=0)

print(mt.ksd_test(x, mt.MatrixFisher, rng=0))
mt.criticize(x, mt.MatrixFisher, n_locations=3, rng=0).plot()
plt.show()
