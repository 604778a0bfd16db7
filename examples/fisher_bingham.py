"""Directions along an arc, against the Fisher and Fisher-Bingham families."""

import matplotlib.pyplot as plt
import numpy as np

import manifoldtests as mt

arc = mt.FisherBingham(A=np.diag([0, 0, -40]), b=[5, 0, 60])
x = arc.sample(400, rng=0)

_, axes = plt.subplots(1, 2, figsize=(6.7, 3.8), layout="constrained")
for family, ax in zip((mt.VonMisesFisher, mt.FisherBingham), axes, strict=True):
    print(mt.ksd_test(x, family, rng=0))
    mt.criticize(x, family, n_locations=3, rng=0).plot(ax)
plt.show()
