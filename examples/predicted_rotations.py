"""A filter whose attitude errors grow with speed, while its stated uncertainty does not."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.transform import Rotation

import manifoldtests as mt

rng = np.random.default_rng(0)
speed, predicted = rng.uniform(0, 20, 400), Rotation.random(400, rng=rng)
truth = predicted * Rotation.from_rotvec(rng.normal(0, 0.01 + 0.001 * speed[:, None], (400, 3)))

model = mt.PerRow(mt.TangentGaussian, mean=predicted, cov=0.02**2 * np.eye(3))
print(mt.ksd_test(truth, model, covariates={"speed": speed}, rng=0))
mt.criticize(truth, model, covariates={"speed": speed}, rng=0).plot()
plt.show()
