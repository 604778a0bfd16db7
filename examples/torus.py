"""Two angles that move together: the sine model with and without its interaction."""

import matplotlib.pyplot as plt
import pandas as pd

import manifoldtests as mt

truth = mt.BivariateVonMises(mu=[-1.2, 2.4], kappa=[2.5, 2.0], lam=-1.8)
x = pd.DataFrame(truth.sample(500, rng=0), columns=["phi", "psi"])

_, axes = plt.subplots(1, 2, figsize=(6.7, 3.8), layout="constrained")
for interaction, ax in zip((False, True), axes, strict=True):
    model = mt.BivariateVonMises.fit(x, interaction=interaction)
    print(mt.ksd_test(x, model, rng=0))
    mt.criticize(x, model, n_locations=4, rng=0).plot(ax)
plt.show()
