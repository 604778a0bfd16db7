"""Points in a disc, with a patch where the detector is blind."""

import matplotlib.pyplot as plt
import numpy as np

import manifoldtests as mt

disc = mt.Disc()
x = mt.Gaussian([0.2, 0.1], 0.35 * np.eye(2), disc).sample(1200, rng=0)
x = x[np.linalg.norm(x - [-0.15, 0.3], axis=1) > 0.2]

model = mt.Gaussian.fit(x, space=disc)
print(mt.ksd_test(x, model, rng=0))
mt.criticize(x, model, n_locations=3, rng=0).plot()
plt.show()
